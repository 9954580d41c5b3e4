import { DataError } from '../core/errors.ts';
import type { StagedFiles } from '../engine/staged-files.ts';
import type { ReadContext, ReadRequest, Replaced } from '../formats/scan.ts';
import type { Position } from '../lake/checkpoints.ts';

export const COLUMN_TYPES = [
  ...(['text', 'name', 'id', 'key', 'number', 'money', 'currency', 'date', 'time', 'offset'] as const),
  ...(['readAt', 'file', 'unknownFields'] as const),
];

/** Reasons for which valid records are rejected as a matter of course. However many there are, they fail no run. */
export const ROUTINE_REASONS = ['superseded', 'not_sold', 'no_product', 'no_row', 'total_row', 'units_row', 'note_row'];

export interface ColumnSpec {
  /**
   * - `text`: as it came. `name`: text without surrounding spaces, in typed formats too.
   * - `id`: a 64-bit integer when that changes none of its values, else text. `17850.0` is 17850 either way, and a
   *   value that a spreadsheet has rounded, such as `7.10235E+12`, is null.
   * - `key`: a 64-bit integer, unless the source's `types` says `string`.
   * - `number`: a double. `money`: `decimal(18,4)`. `date`: a calendar day. `time`: an instant, with microseconds.
   * - `currency`: the sign or code that stands beside an amount, as it is written.
   * - `offset`: the minutes by which a time, as it is written, is ahead of UTC. Null if it has no offset or zone, or
   *   is in UTC.
   * - `readAt`: when the source was read. `file`: the record's file. `unknownFields`: a JSON object of the record's
   *   fields that no column takes, or null. These three are not looked for in the input.
   */
  type: (typeof COLUMN_TYPES)[number];
  /** The column must exist, and a record without a value in it is rejected. Other absent columns are null. */
  required?: boolean;
  /** A `required` column must still exist, but may have no value. */
  nullable?: boolean;
  /** Other names that the input may have for it. */
  aliases?: string[];
  /** A number or an amount may be a percentage: `15%` is 0.15. The `currency` of such a value is `%`. */
  percentages?: boolean;
  /** Lower-cases the ids that are email addresses. */
  lowerEmails?: boolean;
  /** Set if records without a value are normal. They are rejected with this reason, and count as excluded. */
  excludedAs?: string;
  /** Read from this other column's input, as `event_dt` is from `event_timestamp`. */
  from?: string;
  /**
   * A record without a value gets a hash of itself, so that identical records get the same value. A list names
   * the columns that the source first had, so that declaring more of them changes no hash.
   */
  orRecordHash?: boolean | string[];
  /** A value that cannot be read becomes null, with a warning. Without this, its record is rejected. */
  lenient?: boolean;
}

/** The shape that a pipeline needs of a source, whatever its format. */
export interface SourceShape {
  /** In output order. Without any, the input's own columns are taken, with inferred types where it has none. */
  columns?: Record<string, ColumnSpec>;
  /** The input's other columns follow ours: as text, or typed as a source without `columns` is. Default: left out. */
  otherColumns?: 'text' | 'typed';
  /**
   * For each reason, an SQL condition on our columns. Records that meet it are rejected with that reason, and count as
   * excluded.
   */
  exclude?: Record<string, string>;
  /** Of the records that share a value in this column the last one counts, with a warning. */
  key?: string;
  /**
   * SQL expressions on our columns. Records that agree in all of them count from the last file that has them, and
   * are rejected as `superseded` in the others. So is all of a file with the same bytes as an earlier one.
   * In a topic, they count from the last message that has them.
   */
  supersedeBy?: string[];
  /**
   * More expressions like `supersedeBy`, which apply only to a topic, and in which null counts as a value. Records of
   * one file never supersede each other, but each message stands alone, so these keep apart the lines of one order.
   */
  distinctBy?: string[];
  /** The kind of export among whose layouts its files are recognised. */
  layouts?: LayoutKind;
  /** Its files are exports over time, which may overlap, change and go. Only new and changed ones are read. */
  versions?: Versions;
}

export const LAYOUT_KINDS = ['orders', 'refunds', 'products', 'customers', 'events'] as const;
export type LayoutKind = (typeof LAYOUT_KINDS)[number];

/**
 * How to tell which export has the current version of something, such as an order. A version is the rows of one id in
 * one file. All SQL is over our columns.
 */
export interface Versions {
  /** The first of these columns that has a value is the id. */
  id: string[];
  /** SQL for more values that tell apart the rows of one id, such as their channel. */
  within?: string[];
  /** SQL that tells apart different things with one id. It may be a window over all the versions of that id. */
  namesake?: string;
  /** SQL for when a row happened. */
  time: string;
  /** The columns for when something later happened to it. Default: all dates and times. */
  laterTimes?: string[];
  /** SQL for values that name a row. A later version replaces an earlier one if they share any that is not null. */
  rowKeys: string[];
  /** The column for when a row was last changed. It says which version is later, if all have it. */
  updatedAt?: string;
  /** An SQL aggregate that only grows from one version to the next, such as the amount refunded. */
  growing?: string;
  /** A condition for rows that are events of their own, such as returns. Another export of their id need not repeat them. */
  standsAlone?: string;
}

/** Columns that say where a stored record came from. No table's logic sees them. */
export const ORIGIN_COLUMNS = {
  file: '_cartlake_file',
  readAt: '_cartlake_read_at',
  /** Set once a changed export no longer reaches back to the row: the latest time that its own export mentioned. */
  asOf: '_cartlake_as_of',
} as const;

/** The columns that cartlake adds to a replica. Only a topic's replica has others than `batch` and `deleted`. */
export const REPLICA_COLUMNS = {
  /** The batch that last wrote the row. */
  batch: '_cartlake_batch',
  place: '_cartlake_place',
  /** The message's time, as text that sorts by time. Since format version 3. */
  time: '_cartlake_time',
  /**
   * The hash of the message's key is in `key` if the message replaces earlier ones with that key, and otherwise in
   * `sharedKey`.
   */
  key: '_cartlake_key',
  sharedKey: '_cartlake_shared_key',
  /** Set in a tombstone, which has a key, and in a truncation, which has none. */
  deleted: '_cartlake_deleted',
} as const;

export const METADATA_COLUMNS = ['_position', ...Object.values(ORIGIN_COLUMNS)];

export const isOriginColumn = (name: string): boolean => Object.values<string>(ORIGIN_COLUMNS).includes(name);

/** What was worked out from a source's values, by column, such as the order of day and month. */
export type Decisions = Record<string, string>;

/** The entry of `Decisions` that lists, as JSON, the fields that a topic's messages have had. Shards may differ in it. */
export const KNOWN_FIELDS = '*';

export interface SourceRequest extends ReadRequest {
  shape: SourceShape;
  /** Relative paths start here, and files below it are named relative to it. */
  projectFolder: string;
  /** What earlier batches of this source decided. It applies only where this batch's own values are ambiguous. */
  decisions?: Decisions;
  /** The value of a `readAt` column, in milliseconds since the epoch. Default: now. */
  readAt?: number;
  /** Names that pipelines give columns of their own. An input column that has one is renamed. */
  reserved?: readonly string[];
  /** Which of the origin columns to add. */
  origin?: ('file' | 'readAt')[];
  /**
   * Set if the records go to the source's replica, which stores them unchanged and with their keys. It has the shape
   * and the settings with which the replica will later be read.
   */
  forReplica?: Pick<SourceRequest, 'shape' | 'settings'>;
}

/** What every step of one read of a source shares. */
export interface Reading extends ReadContext {
  request: SourceRequest;
  /** How far the source was read, if it has changed since its splits were found. */
  position?: Position;
  /**
   * Set when a topic's replica is read. This many records come first, ordered by time, and may supersede each other. The
   * rest have Kafka keys, which already say which row each of them is.
   */
  unkeyedMessages?: number;
  /** Whether a layout or a query makes the rows, so that there is not one row for each record. */
  isQueried?: boolean;
}

export interface SourceResult {
  /** The good records, in input order. */
  rows: StagedFiles;
  /** `_source_file`, `_place` (such as `line 12`), `_raw` and `_reason`, all text. */
  rejects: StagedFiles;
  /**
   * The number of records in the input: those kept, those rejected, and those dropped for a later one with the same
   * `key`.
   */
  read: number;
  rejected: number;
  /** How many of the rejected were readable, but excluded; they do not count toward `maxRejected`. */
  excluded: number;
  /** Rejected records by `_reason`. */
  reasons: Record<string, number>;
  /** By `_reason`, what has caused those rejects and how to fix it, where that is known. */
  causes?: Record<string, string>;
  warnings: string[];
  decisions: Decisions;
  /** Whether a layout or a query has made the rows. */
  isQueried?: boolean;
  replaced?: Replaced[];
  /** How far the source was read, if it has changed since its splits were found. */
  position?: Position;
}

/** The values can be read in two ways, and only a setting can say which is meant. */
export class AmbiguityError extends DataError {
  constructor(
    problem: string,
    readonly source: string,
    readonly setting: 'dateFormat' | 'decimal',
    readonly choices: string[],
  ) {
    const values = choices.map((choice) => `"${choice}"`).join(' or ');
    super(
      problem,
      `Set sources.${source}.${setting} to ${setting === 'dateFormat' ? 'a pattern such as ' : ''}${values}.`,
    );
  }
}
