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
  private readonly entries = new Map<string, { value: unknown; bytes: number }>();
  private bytes = 0;

  /** The value for a key, computed if it is not there. `bytesOf` estimates its memory. */
  async of<Value>(key: string, compute: () => Promise<Value>, bytesOf: (value: Value) => number = jsonBytes) {
    const known = this.get<Value>(key);
    if (known !== undefined) return known;
    const value = await compute();
    return this.set(key, value, bytesOf(value));
  }

  get<Value>(key: string): Value | undefined {
    const entry = this.entries.get(key);
    // A Map keeps the order of insertion, so this marks the entry as the most recently used.
    if (entry && this.entries.delete(key)) this.entries.set(key, entry);
    return entry?.value as Value | undefined;
  }

  set<Value>(key: string, value: Value, valueBytes = jsonBytes(value)): Value {
    this.remove(key);
    // One entry never displaces all others, so that a huge table's checkpoint and its commits can both stay.
    const bytes = Math.min(ENTRY_BYTES + key.length + valueBytes, MOST_BYTES / 3);
    this.entries.set(key, { value, bytes });
    this.bytes += bytes;
    for (const oldest of this.entries.keys()) {
      if (this.bytes <= MOST_BYTES) break;
      this.remove(oldest);
    }
    return value;
  }

  private remove(key: string): void {
    this.bytes -= this.entries.get(key)?.bytes ?? 0;
    this.entries.delete(key);
  }
}
