import type { SourceSettings } from '../../../core/settings/source.ts';
import type { DataType } from '../../../engine/schema.ts';
import type { StagedFiles } from '../../../engine/staged-files.ts';
import type { StoredFile } from '../../../lake/storage/storage.ts';
import type { LayoutKind } from '../../../sources/source.ts';
import { parseName, type Subject } from './names.ts';

/** A file of the user's folder, or a Delta table in it. */
export interface ExportFile {
  /** Its path within the folder. */
  name: string;
  location: string;
  /** Undefined for a Delta table. */
  file?: StoredFile;
  /** Some of its cells that are not ASCII. Undefined where the `encoding` setting makes no difference to it. */
  nonAscii?: Buffer;
  /** Whether its first rows have times with an offset from UTC. */
  hasOffsets?: boolean;
}

export type Heading = ReturnType<typeof parseName> & { name: string };

/** A table of a database, or the files that are dumps of one. */
export interface Table {
  /** In snake case, without the dates and numbers of its files' names. */
  name: string;
  /** For messages. */
  label: string;
  /** The folder or the schema. */
  place: string;
  subject?: Subject;
  headings: Heading[];
  /** Empty for a table of a database. */
  files: ExportFile[];
  /** What reads it, but for `path`. */
  settings: SourceSettings;
  /** Set for a platform's export. `lacking` says what its missing optional columns cost. */
  layout?: { gives: LayoutKind; title: string; lacking: string[] };
  /** Set if it is nearly a platform's export: what it lacks, as a sentence. */
  nearLayout?: string;
  /** The keys that a database declares. */
  primaryKey?: string[];
  foreignKeys?: { columns: string[]; table: string; keys: string[] }[];
}

export interface Column extends Heading {
  type: DataType;
  /** What most of its values are, though a few others may have made it text. */
  kind: 'number' | 'time' | 'boolean' | 'text' | 'empty';
  /** The distinct values of its first rows, as text. There are at most `MOST_EXAMPLES`. */
  examples: string[];
}

export const MOST_EXAMPLES = 200;

/** A table that has been read. */
export interface Contents {
  table: Table;
  /** The name of a view of its rows. With several files, it has their names as `_cartlake_file`. */
  view: string;
  rows: number;
  /** Its rows, unless they are of several files or were read on a guess. */
  staged?: StagedFiles;
  columns: Column[];
}

/** Why each file or table is left out. With `needed`, the figures may be wrong without it. */
export type LeaveOut = (what: { name: string }[], why: string, needed?: boolean) => void;

/** The names under which a table is listed as left out. */
export const partsOf = ({ files, label, settings }: Table): { name: string }[] =>
  files.length > 0 && !settings.sheet ? files : [{ name: label }];

/** Some databases start each column with letters for its table, as in `l_quantity`. */
export function headingsOf(names: string[]): Heading[] {
  const [prefix = ''] = /^[a-z]{1,3}_/i.exec(names[0] ?? '') ?? [];
  const skipped = names.length > 2 && names.every((name) => name.startsWith(prefix)) ? prefix.length : 0;
  return names.map((name) => ({ name, ...parseName(name.slice(skipped)) }));
}
