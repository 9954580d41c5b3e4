import type { SourceSettings } from '../core/settings/source.ts';
import type { DataType } from '../engine/schema.ts';
import type { Session } from '../engine/session.ts';
import type { Workspace } from '../lake/workspace.ts';

export interface ReadRequest {
  /** The source's name, for messages: `sources.NAME.dateFormat`. */
  name: string;
  settings: SourceSettings;
  /** Relative paths start here, and files below it are named relative to it. */
  projectFolder: string;
}

/** What the caller will do with the records. A reader needs this to find a header, and to skip work that nobody would use. */
export interface WantedFields {
  /** For each field that must be there, the names that it may have. */
  required: string[][];
  /** Which digits of a number in this field matter: those up to the fourth decimal place, those of a whole number, or all. */
  digitsOf(field: string): 'fourPlaces' | 'whole' | 'all';
  /** The fields of a scan that will only be asked for as JSON, through `OpenFields.rest`. */
  keptAsJson(scan: Scan): string[];
}

/** Stored records of a file that a later read replaces. */
export interface Replaced {
  /** The file's name in the checkpoint. */
  name: string;
  /** Its last records, which were cut short. Without them: all that it has had since `since`, or else its last read. */
  cut?: { line: number; text: string; flaw?: string }[];
  since?: number;
}

/** What the readers of one source's files are given, and where they note what they find besides records. */
export interface ReadContext {
  work: Workspace;
  request: ReadRequest;
  wanted: WantedFields;
  warnings: Set<string>;
  /** The files being read, in order, each with a path on this machine. Undefined for a source without files. */
  files?: { name: string; path: string; bytes: number }[];
  /** Whether only the rest of a file or of a topic is read, which may hold no valid record. */
  hasGrown?: boolean;
  /** Records that were read before, and that this read replaces. */
  replaced?: Replaced[];
}

/** A column of a scan, as the input has it. */
export interface InputField {
  name: string;
  /** Its value, in terms of the scan's query. */
  sql: string;
  /** `cell` is text that is still to be trimmed; `json` is the text of a JSON value. Both have no type of their own. */
  type: 'cell' | 'json' | DataType;
  /** The cell is known to have nothing to trim. */
  trimmed?: boolean;
  /** The cell is known to be empty, or the plain spelling of this value. */
  parsed?: { type: 'long' | 'date'; sql: string };
  /** JSON only: true where the value is a number and not a string. Costly. */
  isNumber?: string;
  /** JSON only: the value with all the digits of a long number, which `sql` rounds to a double. */
  exact?: string;
  /** The value comes from a folder's name, not from the record. */
  partition?: boolean;
}

export const hasNoType = ({ type }: InputField): boolean => type === 'cell' || type === 'json';

/**
 * Neighbouring files of one format, as a relation. Every format ends as scans, so that all formats share one set
 * of casts and rules.
 */
export interface Scan {
  /** The names of its files. */
  files: string[];
  /** A row for each record, in order, with `__file` and `__flaw`, which is why the record could not be parsed. */
  query: string;
  /** The size of its files. Set only where `query` reads nothing else, so that any session can run it. */
  bytes?: number;
  fields: InputField[];
  /** Whether `query` has `__record`, the number of the record that a row was made from. */
  hasRecordNumbers?: boolean;
  /** Its values are separated by commas, which speaks against a decimal comma. */
  commaSeparated?: boolean;
  /** What else to try if it lacks a required column. */
  advice?: string;
  /** Set where each record names its own fields, so that there may be more than `fields`. */
  open?: OpenFields;
  /**
   * A query with `__row`, `_source_file`, `_place` and `_raw` for at least the rows that `wanted` lists as `__row`,
   * counted from 0. `total` is how many rows `query` gave.
   */
  origins(session: Session, wanted: string, total: number): Promise<string>;
  /** Whether what `query` takes for granted is true of the files. Where not, its results do not count. */
  holds?(): Promise<boolean>;
  /** Fails if records that it cannot parse are in another encoding, and not broken. `origins` checks that too. */
  verifyEncoding?(): Promise<void>;
  /** The same records by a slower route, for when a fast reader turns the files down. */
  fallback?(): Promise<Scan[]>;
}

export interface OpenFields {
  /** A scan that knows more of its records' fields. Undefined once it knows them all. */
  complete?(): Promise<Scan>;
  /** True for a record with a field that is not in `fields` and has one of these name keys. */
  hides(keys: string[]): string;
  /** A record's fields other than these, as a JSON object, or null. */
  rest(taken: InputField[]): string;
  /** The same as `name=value` texts, in any order. */
  restList(taken: InputField[]): string;
}

/** A scan with a change that also holds for every scan that later takes its place. */
export function changedScan(scan: Scan, change: (scan: Scan) => Scan): Scan {
  const { fallback, open } = scan;
  const complete = open?.complete;
  return {
    ...change(scan),
    open: open && { ...open, complete: complete && (async () => changedScan(await complete(), change)) },
    fallback: fallback && (async () => (await fallback()).map((slower) => changedScan(slower, change))),
  };
}

/** A fast reader met something that only the reference reader judges. */
export class IrregularInput extends Error {}

/** Raises `IrregularInput`'s counterpart from within a query. */
export const IRREGULAR = `error('irregular input')`;

/** The flaw of a row that holds nothing. It is left out and counted nowhere. */
export const BLANK = 'blank';

/** A source's file on this machine, decompressed. */
export interface InputFile {
  /** As messages and `_source_file` name it. */
  name: string;
  /** Undefined for a small file that was decompressed in memory. */
  path: string | undefined;
  /** Its first bytes. */
  head: Buffer;
  /** Whether `head` is all of it. */
  whole: boolean;
  /** Set if its first bytes were read before, under that name. `path` is the file as the user keeps it. */
  grownFrom?: { name: string; bytes: number; path: string };
}

/** Turns a run of files of one format into scans, in order. */
export interface ScanBuilder {
  add(file: InputFile): Promise<void>;
  finish(): Promise<Scan[]>;
}

export interface Format {
  name: string;
  extensions: string[];
  /** What every such file starts with, one character for each byte. */
  magic?: RegExp;
  /** Whether it can read just the rest of a file that has grown. */
  resumes?: boolean;
  open(reading: ReadContext): ScanBuilder;
}
