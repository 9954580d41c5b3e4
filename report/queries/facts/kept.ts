import { ownFieldOf } from '../../../core/personal.ts';
import { ident } from '../../../core/sql.ts';
import { OWN_COLUMNS } from '../../../pipelines/shop/columns.ts';
import { sales } from '../../../pipelines/shop/sales.ts';
import type { Reader } from '../reader.ts';
import { createEnum, type KeptColumn, unlessBlank } from './source.ts';

const MOST_VALUES = 200;
const MOST_COLUMNS = 20;
/** With fewer lines for each value, a column names orders or people rather than groups of them. */
const LINES_FOR_A_VALUE = 3;
const SAMPLE_LINES = 100_000;

/**
 * The columns of `rows` that the channels have kept and that can break sales down. Each has the `sql` that selects it for the
 * facts.
 */
export async function keptColumns(
  lake: Reader,
  rows: string,
  schema: string,
): Promise<(KeptColumn & { sql: string })[]> {
  const { session } = lake;
  const names = (await session.columns(`FROM ${rows}`)).flatMap(({ name, type }) => {
    const isOwn = OWN_COLUMNS[sales.name]?.includes(name) || /^_|^(line|row)_?(number|no|id)$/i.test(name);
    return isOwn || ownFieldOf(name) || !/^(VARCHAR|BOOLEAN|BIGINT|INTEGER)$/.test(type) ? [] : name;
  });
  if (names.length === 0) return [];
  const text = (name: string) => unlessBlank(`${ident(name)}::TEXT`);
  // A sample rules out most columns of ids and notes, whose values would be slow to list.
  const { counts } = await session.row<{ counts: bigint[] }>(
    `SELECT [${names.map((name) => `count(DISTINCT ${text(name)})`)}] AS counts FROM (FROM ${rows} LIMIT ${SAMPLE_LINES})`,
  );
  const likely = names.filter((_, at) => Number(counts[at]) <= MOST_VALUES);
  if (likely.length === 0) return [];
  const { lines, lists } = await session.row<{ lines: bigint; lists: (string | null)[][] | null }>(`
    SELECT count(*) AS lines, [${likely.map((name) => `list(DISTINCT ${text(name)})[:${MOST_VALUES + 2}]`)}] AS lists FROM ${rows}`);
  const kept = [];
  for (const [at, name] of likely.entries()) {
    const found = lists?.[at] ?? [];
    const values = found.filter((value) => value !== null);
    const isFew = values.length <= Math.min(MOST_VALUES, Number(lines) / LINES_FOR_A_VALUE);
    if (found.length < 2 || !isFew || kept.length === MOST_COLUMNS) continue;
    const column = `kept_${at}`;
    const type = (await createEnum(lake, `${schema}.${column}`, values)) ? `${schema}.${column}` : 'TEXT';
    kept.push({ name, column, sql: `${text(name)}::${type} AS ${column}` });
  }
  return kept;
}
