import type { Location } from '../core/location.ts';
import type { Json } from '../engine/step.ts';
import type { ByTarget } from '../lake/targets.ts';

/** What one commit to a table takes. It is passed through the workflow's history, so it is small and holds no rows. */
export interface Batch<Scope = unknown> {
  /** The time that all steps of the batch use, in milliseconds since the epoch. */
  now: number;
  /** Whether the table is made from all rows of its inputs. */
  rebuilds: boolean;
  /** Whether it has another reason than changed inputs, such as a full refresh, an edit or a missing table. */
  isForced?: boolean;
  /** By view name. */
  inputs: Record<string, PinnedTable>;
  /** How many rows are new in the incremental input. */
  newRows: number;
  /** The versions of the table's targets when the batch was planned. */
  base: ByTarget<number>;
  /** What the previous batch left for this one, such as the watermark. */
  remembered?: Json;
  /** Whether the new rows are old ones that came back, as after a restore. Those do not count as late. */
  backfill?: boolean;
  /** For a table that reads files itself: where the list of the records to take out is stashed, and how to find them. */
  removal?: { replaced: Location; provenance: Provenance };
  /** Set if shards take ranges of the batch's files or partitions, and not hashes: where each starts, then their number. */
  shardStarts?: number[];
  scope?: Scope;
}

/** An input table at one version. With `since`, only what changed after that version is new. */
export interface PinnedTable {
  name: string;
  version: number;
  since?: number;
  /** Whether it may have lost rows after `since`. */
  losesRows?: boolean;
  provenance?: Provenance;
}

/** The columns of a table that say which file each row came from, and when it was read. */
export interface Provenance {
  file: string;
  readAt: string;
  /** The columns in which two deliveries of the same record may differ. They include `file` and `readAt`. */
  incidental: string[];
}
