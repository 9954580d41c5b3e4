import { hashOf } from '../core/hash.ts';
import { Memo } from '../core/memo.ts';
import { ident, parquetScan } from '../core/sql.ts';
import { type AddFile, type Snapshot, snapshotQuery } from './delta/index.ts';
import { type Computation, cachedByFile, isWorthCaching } from './file-cache.ts';
import type { Workspace } from './workspace.ts';

/** The types that come back from Parquet as they were. */
const STORABLE =
  /^(BOOLEAN|U?(TINY|SMALL|BIG)?INT(EGER)?|HUGEINT|FLOAT|DOUBLE|DECIMAL\(\d+,\d+\)|VARCHAR|UUID|DATE|TIMESTAMP( WITH TIME ZONE)?)(\[\])*$/;

const columnsOf = new Memo<{ name: string; type: string }[]>(100);

export interface PartialAggregate extends Omit<Computation, 'write'> {
  /** The aggregate, given a query for some of the table's rows. */
  over(rows: string): string;
  /** SQL for a number by which its rows are stored, and the values of it to read, if not all. */
  lookup?: { by: string; values?: number[] };
}

/** A query for an aggregate of each of several groups of these files, most of them from the cache. Undefined if none would be. */
export async function partialAggregates(
  work: Workspace,
  table: Snapshot,
  files: readonly AddFile[],
  { owner, logic, over, lookup }: PartialAggregate,
): Promise<string | undefined> {
  if (!isWorthCaching(work, files)) return undefined;
  const computed = async (some: AddFile[]) => over(await snapshotQuery(work, table, { files: some }));
  const empty = await computed([]);
  const columns = await columnsOf.of(hashOf([empty, logic]), () => work.session.columns(empty));
  if (!columns.every(({ type }) => STORABLE.test(type))) return undefined;
  const { entries, rest } = await cachedByFile(work, table, files, {
    owner,
    logic: [logic, lookup?.by],
    async write(some, path) {
      const rows = await computed(some);
      const sorted = lookup && `SELECT *, ${lookup.by} AS _lookup FROM (${rows}\n) ORDER BY _lookup`;
      return work.session.writeParquet(sorted ?? rows, path, { forLookups: Boolean(lookup) });
    },
  });
  const select = columns.map(({ name, type }) => `${ident(name)}::${type} AS ${ident(name)}`);
  const where = lookup?.values ? `WHERE _lookup IN (${lookup.values})` : '';
  const cached = `SELECT ${select} FROM ${parquetScan(entries.map(({ path }) => path))} ${where}`;
  return rest.length > 0 ? `${cached} UNION ALL FROM (${await computed(rest)}\n)` : cached;
}
