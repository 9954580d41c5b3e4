import type { SourceSettings } from '../../core/settings/source.ts';
import type { StoredFile } from '../../lake/storage/storage.ts';

export type Kind = 'orders' | 'events' | 'customers' | 'products';

/** A file of the user's folder, or a Delta table in it. */
export interface Entry {
  /** Its path within the folder. */
  name: string;
  location: string;
  /** Undefined for a Delta table. */
  file?: StoredFile;
  /** Some of its cells that are not ASCII. Undefined where the `encoding` setting makes no difference to it. */
  nonAscii?: Buffer;
}

/** Files that are taken for the same thing, and that the same settings read. */
export interface Group {
  kind: Kind;
  /** Its kind, or the export that it is. */
  takenFor: string;
  entries: Entry[];
  /** Counted once the files have been read. */
  records?: number;
  /** Those that all its files have. */
  columns: string[];
  settings: SourceSettings;
  /** What the user should know or check, as sentences. */
  notes: string[];
  /** Settings that the data leaves open. */
  questions: Question[];
}

export interface Question {
  setting: 'dateFormat' | 'decimal';
  choices: string[];
  problem: string;
}

export interface LeftOut {
  name: string;
  why: string;
}

/** What `init --from` found, and so what it writes. */
export interface Plan {
  /** By the name of the source. */
  sources: Record<string, Group>;
  leftOut: LeftOut[];
  pair?: { products: string[]; customers: number };
  actions: Record<string, string>;
}

/** Says why some files are not read. */
export type Leave = (entries: Pick<Entry, 'name'>[], why: string) => void;
