import { plural, printable } from '../../../core/text.ts';
import { hasOwnRows, type SeenFile } from '../../../lake/seen-files.ts';
import type { StoredFile } from '../../../lake/storage/storage.ts';
import type { Workspace } from '../../../lake/workspace.ts';
import { Checksums, HEAD_BYTES, headHash } from './checksums.ts';
import { type FileNames, partitionOf } from './names.ts';

/** A file to read. */
export interface FileSplit extends StoredFile {
  /** Its entry in the list of files that were read. */
  entry?: SeenFile;
  /** The file that was read, if this one is that with more bytes. */
  grownFrom?: SeenFile;
}

export interface Arrivals {
  splits: FileSplit[];
  /** The entries of files that need no reading, because they were only touched or are copies. */
  entries: SeenFile[];
  /** Whether a retracted file has come back. */
  backfill: boolean;
  warnings: string[];
}

interface Changed {
  file: StoredFile;
  name: string;
  /** On this machine. */
  path: string;
  before?: SeenFile;
  /** Set if the file had to be opened already. */
  glanced?: Pick<SeenFile, 'head' | 'checksum'>;
}

const pushTo = <Key, Value>(map: Map<Key, Value[]>, key: Key, value: Value) =>
  map.get(key)?.push(value) ?? map.set(key, [value]);

/** Tells from their bytes which files are new, which have grown, and which were read under another name. */
export class ArrivalFinder {
  private readonly checksums: Checksums;
  private readonly found: Arrivals = { splits: [], entries: [], backfill: false, warnings: [] };
  private readonly copies: SeenFile[] = [];

  constructor(
    private readonly work: Workspace,
    private readonly names: FileNames,
    private readonly seen: Map<string, SeenFile>,
  ) {
    this.checksums = new Checksums(work.signal);
  }

  async among(listed: StoredFile[]): Promise<Arrivals> {
    // Starts as all files that were read. What is left in the end are those that no longer exist under their names.
    const gone = new Map([...this.seen].filter(([, { retracted }]) => !retracted));
    const changed = await this.changedFiles(listed, gone);
    const absent = new Map(gone);
    for (const { name } of changed) absent.delete(name);
    const others: Changed[] = [];
    for (const one of changed) {
      const { file, name, path, before } = one;
      if (!before || file.bytes < before.bytes || !(await this.checksums.startsWith(path, before))) others.push(one);
      else {
        gone.delete(name);
        const entry = { ...before, bytes: file.bytes, tag: file.tag };
        if (file.bytes === before.bytes) this.found.entries.push(entry);
        else this.found.splits.push({ ...file, entry, grownFrom: this.readAs(before, name, absent) });
      }
    }
    const originals = await this.withoutCopies(others, changed);
    await this.addNew(originals, gone);
    const places = new Map(listed.map(({ location }, place) => [location, place]));
    this.found.splits.sort((a, b) => Number(places.get(a.location)) - Number(places.get(b.location)));
    this.found.entries = this.found.entries.concat(this.copies);
    this.warnOfCopies();
    return this.found;
  }

  private async changedFiles(listed: StoredFile[], gone: Map<string, SeenFile>): Promise<Changed[]> {
    const changed = listed.flatMap((file) => {
      const name = this.names.of(file.location);
      const before = gone.get(name);
      if (before?.bytes !== file.bytes || before.tag !== file.tag) return { file, name, path: '', before };
      gone.delete(name);
      return [];
    });
    // A bucket's files are fetched only if their bytes have to be compared.
    const sizes = new Set(changed.map(({ file }) => file.bytes));
    if (this.seen.size === 0 && sizes.size === changed.length) return changed;
    const paths = await this.work.storage.localPaths(changed.map(({ file }) => file));
    return changed.map((one, index) => ({ ...one, path: paths[index] as string }));
  }

  /**
   * Notes the files that are copies of another one, which was read earlier or is new too. Returns the files that are
   * not.
   */
  private async withoutCopies(files: Changed[], changed: Changed[]): Promise<Changed[]> {
    const sizeKey = (name: string, bytes: number) => `${bytes} ${partitionOf(name)}`;
    const alike = new Map<string, number>();
    const read = [...this.seen.values()].filter(({ retracted }) => !retracted);
    for (const { name, bytes } of [...read, ...changed.map(({ name, file }) => ({ name, bytes: file.bytes }))])
      alike.set(sizeKey(name, bytes), (alike.get(sizeKey(name, bytes)) ?? 0) + 1);

    // The first release kept no `head`, so its files are found by their checksums.
    const known = new Map<string, (SeenFile | Changed)[]>();
    for (const entry of read)
      pushTo(known, `${sizeKey(entry.name, entry.bytes)} ${entry.head ?? entry.checksum}`, entry);
    const hasOld = read.some(({ head }) => !head);
    const isOther = new Set(files);
    const originals: Changed[] = [];
    // Of two new files with the same bytes, `log (1).csv` is the copy of `log.csv`.
    const inTurn = changed.toSorted(
      (a, b) => Number(isOther.has(a)) - Number(isOther.has(b)) || a.name.length - b.name.length,
    );
    for (const one of inTurn) {
      const { file, name, path } = one;
      const size = sizeKey(name, file.bytes);
      let original: SeenFile | undefined;
      if (file.bytes > 0 && Number(alike.get(size)) > 1) {
        const pause = this.checksums.pause();
        if (pause) await pause;
        one.glanced = this.checksums.glance(path, file.bytes);
        const { head } = one.glanced;
        const keys = [head, ...(hasOld ? [await this.checksums.of(path, file.bytes), null] : [])];
        const candidates = keys.flatMap((key) => known.get(`${size} ${key}`) ?? []);
        if (isOther.has(one) && candidates.length > 0) original = await this.sameAs(one, candidates);
        if (!original) pushTo(known, `${size} ${head}`, one);
      }
      if (original) {
        const { checksum, head, copyOf = original.name } = original;
        this.copies.push({ ...entryOf(one, copyOf), checksum, head });
      } else if (isOther.has(one)) originals.push(one);
    }
    return originals;
  }

  private async sameAs({ name, path, file }: Changed, candidates: (SeenFile | Changed)[]) {
    for (const [index, candidate] of candidates.entries()) {
      const other =
        'path' in candidate
          ? { ...entryOf(candidate), checksum: await this.checksums.of(candidate.path, file.bytes) }
          : candidate;
      candidates[index] = other;
      // A file that gets back the bytes of its own copy has changed like any other.
      if (
        (other.copyOf ?? other.name) !== name &&
        other.name !== name &&
        (await this.checksums.startsWith(path, other))
      )
        return other;
    }
    return undefined;
  }

  /**
   * Adds new files to the splits. One that starts with all of a vanished file is a rotated log, and only its rest is
   * read.
   */
  private async addNew(files: Changed[], gone: Map<string, SeenFile>): Promise<void> {
    const byHead = new Map<string | undefined, SeenFile[]>();
    for (const entry of gone.values()) pushTo(byHead, entry.head, entry);
    const lengths = new Set([...gone.values()].flatMap(({ head, bytes }) => (head ? Math.min(bytes, HEAD_BYTES) : [])));
    for (const one of files) {
      const { file, name, path } = one;
      const head = lengths.size > 0 ? await this.checksums.head(path, file.bytes) : undefined;
      const starts = head ? [...lengths].map((length) => head.subarray(0, length)).filter(containsRecord) : [];
      let grownFrom: SeenFile | undefined;
      for (const entry of starts.flatMap((start) => byHead.get(headHash(start)) ?? [])) {
        const fits =
          entry.bytes < file.bytes &&
          entry.bytes > (grownFrom?.bytes ?? 0) &&
          partitionOf(entry.name) === partitionOf(name);
        if (fits && (await this.checksums.startsWith(path, entry))) grownFrom = entry;
      }
      const entry = entryOf(one, grownFrom && (grownFrom.copyOf ?? grownFrom.name));
      this.found.splits.push({ entry, grownFrom: grownFrom && this.readAs(grownFrom, name, gone), ...file });
      this.found.backfill ||= Boolean(this.seen.get(name)?.retracted);
      if (grownFrom)
        this.found.warnings.push(
          `${this.shown(name)} begins with all of ${this.shown(grownFrom.name)}, which was read before, so only the rest is read.`,
        );
    }
  }

  /**
   * The file `name` continues the bytes of `start`. This finds the entry under whose name the last rows of those bytes
   * were stored, so that a record which was cut short can be replaced. Only one file may replace those rows, so any
   * other file gets an entry with its own name.
   */
  private readAs(start: SeenFile, name: string, gone: Map<string, SeenFile>): SeenFile {
    if (start.name === name && hasOwnRows(start)) return start;
    const { copyOf = start.name, bytes, checksum } = start;
    const related = [...this.seen.values()].filter(
      (entry) => (entry.copyOf ?? entry.name) === copyOf && !entry.retracted && hasOwnRows(entry),
    );
    const last = related.find((entry) => gone.has(entry.name) && entry.bytes === bytes && entry.checksum === checksum);
    return last && related.every((entry) => entry.bytes <= bytes) ? last : { ...start, name, copyOf, since: undefined };
  }

  private warnOfCopies(): void {
    const [first] = this.copies;
    if (!first) return;
    const others = this.copies.length > 1 ? ` So it is with ${plural(this.copies.length - 1, 'more file')}.` : '';
    this.found.warnings.push(
      `${this.shown(first.name)} is a copy or a new name of ${this.shown(first.copyOf ?? '')}, and is not read again.${others}`,
    );
  }

  private shown(name: string): string {
    return printable(this.names.path(name));
  }
}

function entryOf({ name, file: { bytes, tag }, before, glanced }: Changed, copyOf?: string): SeenFile {
  const overwrites = before && (before.overwrites ?? 0) + 1;
  return { name, bytes, tag, checksum: glanced?.checksum ?? null, head: glanced?.head, overwrites, copyOf };
}

/** Whether a file's start has a record. Many different files start with the same header, so that alone proves nothing. */
const containsRecord = (start: Buffer) =>
  start.length === HEAD_BYTES || /^\s*\{.*\}|\S\s*\n\s*\S/s.test(start.toString('latin1'));
