import type { SourceSettings } from '../../core/settings/source.ts';
import type { StoredFile } from '../../lake/storage/storage.ts';

export type Kind = 'orders' | 'events' | 'customers' | 'products';

/** A file of the user's folder, or a Delta table in it. */
export interface ExportFile {
  /** Its path within the folder. */
  name: string;
  location: string;
  /** Undefined for a Delta table. */
  file?: StoredFile;
  /** Some of its cells that are not ASCII. Undefined where the `encoding` setting makes no difference to it. */
  nonAscii?: Buffer;
}

/** Files that are taken for the same thing, and that the same settings read. */
export interface FileGroup {
  kind: Kind;
  /** For messages: its kind, or the name of the platform's export that it is. */
  takenFor: string;
  entries: ExportFile[];
  /** Counted once the files have been read. */
  records?: number;
  /** The columns that all its files have. */
  columns: string[];
  settings: SourceSettings;
  /** What the user should know or check, as sentences. */
  notes: string[];
  /** Settings that the data does not decide, and the user has to. */
  questions: Question[];
}

export interface Question {
  setting: 'dateFormat' | 'decimal';
  choices: string[];
  problem: string;
}

/** What `init --from` found, and so what it writes. */
export interface Plan {
  /** By the name of the source. */
  sources: Record<string, FileGroup>;
  leftOut: { name: string; why: string }[];
  /** The zone that fits the offsets of the orders' times, if they have any. */
  timeZone?: string;
  /** Statuses that may or may not be a sale. A run stops at them. */
  unknownStatuses: string[];
  /** Any other reason why a run would stop at the orders, with its fix. */
  obstacle?: string;
  pair?: { products: string[]; customers: number };
  actions: Record<string, string>;
}

/** Records why some files are left out. */
export type LeaveOut = (entries: Pick<ExportFile, 'name'>[], why: string) => void;
