import type { TableState } from '../../lake/checkpoints.ts';
import type { SourceChanges } from '../../sources/kinds/kind.ts';
import type { Planning } from '../../writes/write.ts';
import type { Extract, ExtractRequest } from '../batch.ts';
import type { TableContext } from '../context.ts';

/** A table's stored state, and the versions of its inputs that it is compared with. */
export type ChangeContext = TableContext & Pick<ExtractRequest, 'versions'> & { state: TableState };

/** What is new for a table. Finding this out writes nothing to the lake. */
export interface ChangeSet
  extends Pick<Extract, 'rebuilds' | 'isForced' | 'inputs' | 'backfill' | 'warnings' | 'notices'>,
    Omit<Extract['checkpoint'], 'batch'> {
  /** Why it has to be written; none if nothing is new. */
  reasons: string[];
  /** The rows to process, by view. */
  rows: Record<string, number>;
  /** The size of all the inputs' files. */
  inputBytes: number;
  /** `retracted` are the names of the files to take out. */
  source?: SourceChanges & { absent: boolean; tracksFiles: boolean; retracted: string[] };
  exports?: Planning['exports'];
  /** Why the changes cannot be applied incrementally. With `loses`, a rebuild could drop rows, so the user has to ask for it. */
  obstacle?: { cause: string; loses?: boolean };
  /** Why the table is made again from the records that it has kept. */
  replay?: string;
}
