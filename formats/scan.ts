import type { SourceSettings } from '../core/settings/source.ts';
import type { DataType } from '../engine/schema.ts';
import type { Session } from '../engine/session.ts';
import type { Workspace } from '../lake/workspace.ts';

export interface ReadRequest {
  /** The source's name, for messages: `sources.NAME.dateFormat`. */
  name: string;
  settings: SourceSettings;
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

/** The files of a folder are mostly alike, so a warning that asks for the same action is given for the first file only. */
export function warnOnce({ warnings }: ReadContext, fact: string, action: string): void {
  if (![...warnings].some((warning) => warning.endsWith(action))) warnings.add(`${fact} ${action}`);
}

/** `cents` has two decimals, and `time` is a date and a time of day in whole seconds. */
export type ParsedType = 'long' | 'cents' | 'date' | 'time';

/** A column of a scan, as the input has it. */
export interface InputField {
  name: string;
  /** Its value, as an SQL expression on the scan's query. */
  sql: string;
  /** `cell` is text that is still to be trimmed, and `json` is the text of a JSON value. Neither has a type of its own. */
  type: 'cell' | 'json' | DataType;
  /** The cell is known to have no spaces around it. */
  trimmed?: boolean;
  /** The reader has already parsed the cell as this type. The cell is empty, or is the usual spelling of that value. */
  parsed?: { type: ParsedType; sql: string };
  /** JSON only: an SQL condition that is true where the value is a number and not a string. It is slow to compute. */
  isNumber?: string;
  /** JSON only: the value with all the digits of a long number, which `sql` rounds to a double. */
  exact?: string;
  /** The value comes from a folder's name, such as `year=2022`, and not from the record. */
  partition?: boolean;
}

export const hasNoType = ({ type }: InputField): boolean => type === 'cell' || type === 'json';

/**
 * The records of neighbouring files of one format, as an SQL query. Every reader gives scans, so that all formats share
 * one set of casts and rules.
 */
export interface Scan {
  /** The names of its files. */
  files: string[];
  /** A row for each record, in order, with `__file` and `__flaw`. A flaw says why the record could not be parsed. */
  query: string;
  /** The size of its files. Set only if `query` reads nothing but files, so that any session can run it. */
  bytes?: number;
  fields: InputField[];
  /** Whether `query` has `__record`, the number of the record that a row was made from. */
  hasRecordNumbers?: boolean;
  /** Its values are separated by commas, so a comma is unlikely to be its decimal mark. */
  commaSeparated?: boolean;
  /** Added to the error for a required column that the scan lacks. */
  advice?: string;
  /** Set if each record names its own fields, as in JSON, so that there may be more than `fields`. */
  open?: OpenFields;
  /** Set if `query` is only right for well-formed files, and nobody has checked yet that these are. */
  guess?: Guess;
  /**
   * Set if the reader has already found the records with the flaw `UNREADABLE`: their number, and their `origins`. Such a
   * scan needs no validating pass, which saves a fifth of the medallion on events with a few broken lines.
   */
  unreadable?: { count: number; origins: string };
  /**
   * A query with `__row`, `_source_file`, `_place` and `_raw` for at least the rows that the query `wanted` lists as
   * `__row`, counted from 0. `total` is how many rows `query` gave. Undefined if the files have other records than those.
   */
  origins(session: Session, wanted: string, total: number): Promise<string | undefined>;
}

/**
 * Checking a large file before reading it would cost a second pass, so DuckDB reads it on the guess that it is well-formed.
 * A wrong guess shows as a query that fails, or in `isRight`. Code that handles neither must call `verified` first.
 */
export interface Guess {
  /** For a guess that can be wrong without any query failing. It may run beside a query, and remembers its answer. */
  isRight?(): Promise<boolean>;
  /** Checks the files, and gives the same records as scans without a guess. */
  verified(session: Session): Promise<Scan[]>;
}

/** What a scan of JSON records can tell about the fields that are not among its `fields`. All results are SQL. */
export interface OpenFields {
  /** Set if later records may have more fields. `scan` reads all records to find them. */
  incomplete?: {
    scan(): Promise<Scan>;
    /** True for a record that has a field which is not in `fields`, and whose `nameKey` is one of these. */
    hides(keys: string[]): string;
  };
  /** A record's fields other than these, as a JSON object, or null. */
  rest(taken: InputField[]): string;
  /** The same as a list of `name=value` texts, in any order. */
  restList(taken: InputField[]): string;
}

/** Applies a change to a scan, and to every scan that later takes its place. */
export function changedScan(scan: Scan, change: (scan: Scan) => Scan): Scan {
  const { guess, open } = scan;
  const incomplete = open?.incomplete;
  const again = (successor: Scan) => changedScan(successor, change);
  return {
    ...change(scan),
    open: open && { ...open, incomplete: incomplete && { ...incomplete, scan: () => incomplete.scan().then(again) } },
    guess: guess && { ...guess, verified: async (session) => (await guess.verified(session)).map(again) },
  };
}

/** The flaw of a row that has no values. Such a row is left out, and counted nowhere. */
export const BLANK = 'blank';

export const UNREADABLE = 'unreadable';

/** A source's file on this machine, decompressed. */
export interface InputFile {
  /** As messages and `_source_file` name it. */
  name: string;
  path: string;
  /** Its first 32 KiB. */
  head: Buffer;
  /** Whether `head` is all of it. */
  whole: boolean;
  /** Set if the file has grown since it was read: its name and size then, and the path of the file as the user keeps it. */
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
  /** Whether the reader can start where the last read of a growing file ended. */
  resumes?: boolean;
  open(reading: ReadContext): ScanBuilder;
}
