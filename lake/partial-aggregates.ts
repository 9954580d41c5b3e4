import { hashOf } from '../core/hash.ts';
import { ident, parquetScan } from '../core/sql.ts';
import { type AddFile, type Snapshot, snapshotQuery } from './delta/index.ts';
import { type Computation, cachedByFile, isWorthCaching, rowsIn } from './file-cache.ts';
import { keyLookup } from './key-index.ts';
import type { Workspace } from './workspace.ts';

/** The types that come back from Parquet as they were. */
const STORABLE =
  /^(BOOLEAN|U?(TINY|SMALL|BIG)?INT(EGER)?|HUGEINT|FLOAT|DOUBLE|DECIMAL\(\d+,\d+\)|VARCHAR|UUID|DATE|TIMESTAMP( WITH TIME ZONE)?)(\[\])*$/;

export interface PartialAggregate extends Pick<Computation, 'owner' | 'logic'> {
  /** The aggregate, given a query for some of the table's rows. */
  over(rows: string): string;
  /** SQL for a number by which its rows are stored, and the values of it to read, if not all. */
  lookup?: { by: string; values?: number[] };
  /** For columns that add up only over rows with different values of `key`, as a count of distinct values does. */
  distinct?: { key: string; sums: string[] };
}

/** A query for an aggregate of each of several groups of these files, most of them from the cache. Undefined if none would be. */
export async function partialAggregates(
  work: Workspace,
  table: Snapshot,
  files: readonly AddFile[],
  { owner, logic, over, lookup, distinct }: PartialAggregate,
): Promise<string | undefined> {
  if (!isWorthCaching(work, files)) return undefined;
  const rowsOf = (some: AddFile[]) => snapshotQuery(work, table, { files: some });
  const computed = async (some: AddFile[], earlier: AddFile[]) => {
    const rows = await rowsOf(some);
    if (!distinct || earlier.length === 0) return over(rows);
    const key = ident(distinct.key);
    const lookUp = keyLookup(work, key, { query: `SELECT DISTINCT ${key} FROM (${rows})`, count: rowsIn(some) });
    const withKeys = new Set(await lookUp(owner[0], { ...table, files: [...files] }, `keys of ${owner[1]}`));
    const related = earlier.filter((file) => withKeys.has(file));
    if (related.length === 0) return over(rows);
    // These rows add what their keys come to with them, less what those keys came to before.
    const negated = distinct.sums.map((name) => `-${ident(name)} AS ${ident(name)}`);
    return `
      WITH _added AS MATERIALIZED (${rows}), _earlier AS MATERIALIZED (FROM (${await rowsOf(related)}) SEMI JOIN _added USING (${key}))
      FROM (${over('FROM _earlier UNION ALL FROM _added')}\n)
      UNION ALL SELECT * REPLACE (${negated}) FROM (${over('FROM _earlier')}\n)`;
  };
  const empty = await computed([], []);
  const columns = await work.storage.cache.of(`columns ${hashOf([empty, logic])}`, () => work.session.columns(empty));
  if (!columns.every(({ type }) => STORABLE.test(type))) return undefined;
  const { entries, rest } = await cachedByFile(work, table, files, {
    owner,
    logic: [logic, lookup?.by, ...(distinct ? [distinct] : [])],
    isCumulative: Boolean(distinct),
    async write(some, path, earlier) {
      const rows = await computed(some, earlier);
      const sorted = lookup && `SELECT *, ${lookup.by} AS _lookup FROM (${rows}\n) ORDER BY _lookup`;
      return work.session.writeParquet(sorted ?? rows, path, { forLookups: Boolean(lookup) });
    },
  });
  const select = columns.map(({ name, type }) => `${ident(name)}::${type} AS ${ident(name)}`);
  const where = lookup?.values ? `WHERE _lookup IN (${lookup.values})` : '';
  const cached = `SELECT ${select} FROM ${parquetScan(entries.map(({ path }) => path))} ${where}`;
  const earlier = entries.flatMap((entry) => entry.files);
  return rest.length > 0 ? `${cached} UNION ALL FROM (${await computed(rest, earlier)}\n)` : cached;
}
