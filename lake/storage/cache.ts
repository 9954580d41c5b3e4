import { LRUCache } from 'lru-cache';

const MOST_BYTES = 100 * 2 ** 20;
/** The memory that an entry takes beside its key and value. */
const ENTRY_BYTES = 200;

const jsonBytes = (value: unknown) => 2 * JSON.stringify(value).length;

/**
 * What a Host has worked out from stored files and would need again: parsed log files, snapshots, Parquet schemas and
 * the like. The least recently used entries go first.
 *
 * Other processes change the lake too, so nothing here is ever invalidated. Instead a key names all that its value
 * depends on, such as a file's tag, or else the reader checks the value against the storage. Callers share the values,
 * and must not change them.
 */
export class Cache {
  private readonly entries = new LRUCache<string, { value: unknown }>({ maxSize: MOST_BYTES });

  /** The value for a key, computed if it is not there. `bytesOf` estimates its memory. */
  async of<Value>(key: string, compute: () => Promise<Value>, bytesOf: (value: Value) => number = jsonBytes) {
    const known = this.get<Value>(key);
    if (known !== undefined) return known;
    const value = await compute();
    return this.set(key, value, bytesOf(value));
  }

  get<Value>(key: string): Value | undefined {
    return this.entries.get(key)?.value as Value | undefined;
  }

  set<Value>(key: string, value: Value, valueBytes = jsonBytes(value)): Value {
    // One entry never displaces all others, so that a huge table's checkpoint and its commits can both stay.
    const size = Math.floor(Math.min(ENTRY_BYTES + key.length + valueBytes, MOST_BYTES / 3));
    this.entries.set(key, { value }, { size });
    return value;
  }
}
