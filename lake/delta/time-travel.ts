import { DataError, UsageError } from '../../core/errors.ts';
import type { Location } from '../../core/location.ts';
import { literal } from '../../core/sql.ts';
import type { Workspace } from '../workspace.ts';
import { type CommitFile, listLog, readCommit } from './log.ts';

/** Milliseconds since the epoch. A time without an offset is in the project's time zone. */
export async function parseTime(work: Workspace, text: string): Promise<number> {
  // DuckDB takes an offset only after seconds.
  const complete = text.replace(/([T ]\d\d:\d\d)(?=[Z+-])/, '$1:00');
  const { ms } = await work.session.row<{ ms: bigint | null }>(
    `SELECT epoch_ms(TRY_CAST(${literal(complete)} AS TIMESTAMPTZ)) AS ms`,
  );
  if (ms !== null && /^\s*\d{4}/.test(text)) return Number(ms);
  throw new UsageError(
    `"${text}" is not a time.`,
    'Write it like 2025-01-31, "2025-01-31 14:30" or 2025-01-31T14:30:00Z.',
  );
}

/** The last version committed at or before a time; undefined if the log has no commits. */
export async function versionAt(work: Workspace, table: Location, timestamp: number): Promise<number | undefined> {
  const { commits } = await listLog(work, table);
  const timeOf = async (index: number) => (await readCommit(work, commits[index] as CommitFile)).timestamp;
  let [low, high] = [0, commits.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((await timeOf(middle)) <= timestamp) low = middle + 1;
    else high = middle;
  }
  const [found, next] = [commits[low - 1]?.version, commits[low]?.version];
  // A watch deletes versions from the middle of the log, and one of those may have been the current one then.
  if (found !== undefined && next !== undefined && next > found + 1 && (await timeOf(low - 1)) < timestamp) {
    const at = async (index: number) => new Date(await timeOf(index)).toISOString();
    throw new DataError(
      `The table at ${table} no longer has its version of ${new Date(timestamp).toISOString()}.`,
      `The nearest are version ${found}, of ${await at(low - 1)}, and version ${next}, of ${await at(low)}.`,
    );
  }
  if (low > 0 || commits.length === 0) return found;
  throw new DataError(
    `The table at ${table} has no version as old as ${new Date(timestamp).toISOString()}.`,
    `Its earliest is from ${new Date(await timeOf(0)).toISOString()}.`,
  );
}
