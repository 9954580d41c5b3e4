import { isRemote, joinLocation, type Location } from '../core/location.ts';
import { fromStored, toStored } from '../core/stored.ts';
import type { Storage } from './storage/storage.ts';

/** A log with fewer entries is quick enough to list each time. */
export const LONG_LOG = 20;
/** No entry is deleted from the middle of a log before it is this old, or a reader could take the gap for the log's end. */
export const YOUNG_ENTRY_MS = 6000;

const paddedNumber = (number: number): string => String(number).padStart(20, '0');
const numbered = (folder: Location, number: number) => joinLocation(folder, `${paddedNumber(number)}.json`);

/** The numbers of a folder's files that are named as a Delta log names its commits, from `from` on. */
async function numbersIn(storage: Storage, folder: Location, from = 0, before = Infinity): Promise<number[]> {
  const { files } = await storage.list(folder, { after: paddedNumber(from) });
  const written = files.filter(({ modified }) => modified < before);
  return written.flatMap(({ location }) => /[/\\](\d{20})\.json$/.exec(location)?.[1] ?? []).map(Number);
}

/**
 * The highest number in a log, if it is at least `from`. A disk lists all of a folder, however little is asked for, so
 * in a long log that was seen a moment ago it is quicker to try the next two numbers.
 */
export async function lastNumber(storage: Storage, folder: Location, from = 0): Promise<number | undefined> {
  const [key, now] = [`last number ${folder}`, Date.now()];
  const seen = storage.cache.get<{ last: number; at: number }>(key);
  let last: number | undefined;
  if (seen && seen.last >= from && now - seen.at < YOUNG_ENTRY_MS / 2) {
    const [own, next, later] = await Promise.all(
      [0, 1, 2].map((step) => storage.stat(numbered(folder, seen.last + step))),
    );
    if (own && !later) last = next ? seen.last + 1 : seen.last;
  }
  last ??= (await numbersIn(storage, folder, from)).at(-1);
  if (last !== undefined && last >= LONG_LOG && !isRemote(folder)) storage.cache.set(key, { last, at: now });
  return last;
}

/** A folder of numbered JSON files, each written once, by whoever comes first. */
export class NumberedLog<Entry extends object> {
  constructor(
    private readonly storage: Storage,
    readonly folder: Location,
    private readonly fixForDamage: string,
  ) {}

  last(from?: number): Promise<number | undefined> {
    return lastNumber(this.storage, this.folder, from);
  }

  /** Of all entries, or of those that were written before a time. */
  numbers(before?: number): Promise<number[]> {
    return numbersIn(this.storage, this.folder, 0, before);
  }

  remove(numbers: number[]): Promise<void> {
    return this.storage.remove(numbers.map((number) => this.location(number)));
  }

  async read(number: number | undefined): Promise<Entry | undefined> {
    if (number === undefined) return undefined;
    const content = await this.storage.read(this.location(number));
    return content && fromStored<Entry>(content, this.location(number), this.fixForDamage);
  }

  /** When an entry was written, in milliseconds since the epoch. */
  async timeOf(number: number): Promise<number | undefined> {
    return (await this.storage.stat(this.location(number)))?.modified;
  }

  /** Writes an entry, unless another writer has taken its number. Returns whether it did. */
  claim(number: number, entry: Entry): Promise<boolean> {
    return this.storage.create(this.location(number), toStored(entry));
  }

  /** Replaces an entry with one that means the same. */
  rewrite(number: number, entry: Entry): Promise<void> {
    return this.storage.write(this.location(number), toStored(entry));
  }

  private location(number: number): Location {
    return numbered(this.folder, number);
  }
}
