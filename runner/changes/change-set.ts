import type { Position } from '../../lake/checkpoints.ts';
import type { SourceChanges } from '../../sources/kinds/kind.ts';
import type { PinnedInput } from '../batch.ts';
import type { Logic } from './logic-hash.ts';

/** What is new for a table. Finding this out writes nothing to the lake. */
export interface ChangeSet extends Logic {
  /** Whether the table is made from all of its inputs. */
  rebuilds: boolean;
  /** Whether it has another reason than changed inputs. */
  isForced: boolean;
  /** Why it has to be written; none if nothing is new. */
  reasons: string[];
  inputs: Record<string, PinnedInput>;
  positions: Record<string, Position>;
  /** The rows to process, by view. */
  rows: Record<string, number>;
  /** `retracted` are the names of the files to take out. */
  source?: SourceChanges & { absent: boolean; tracksFiles: boolean; retracted: string[] };
  /** Why the changes cannot be applied incrementally. With `loses`, a rebuild could drop rows, so the user has to ask for it. */
  obstacle?: { cause: string; loses?: boolean };
  /** Why the table is made again from the records that it has kept. */
  replay?: string;
  retractedInputs?: string[];
  backfill?: boolean;
  warnings: string[];
}
