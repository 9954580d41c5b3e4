import { ident, literal } from '../core/sql.ts';
import { sqlType } from './schema.ts';
import type { Session } from './session.ts';

const SAMPLE_ROWS = 2048;

export interface Sorted {
  query: string;
  /** The columns that are null throughout. */
  nulls: string[];
}

/**
 * A query's rows in the order of these columns, of which those that start with `_` are dropped. A sort's time and memory
 * grow with the width of a row, so columns that hold one value throughout are left out of it and put back afterwards.
 * The query runs up to three times.
 */
export async function sortedQuery(session: Session, query: string, columns: string[]): Promise<Sorted> {
  const rows = `(${query}\n)`;
  const schema = await session.describe(query);
  const scalars = schema.filter(({ type }) => typeof type === 'string');
  const onlyValue = (name: string) =>
    `CASE WHEN count(DISTINCT [${ident(name)}]) = 1 AND count(*) = ${SAMPLE_ROWS} THEN [any_value(${ident(name)})::VARCHAR] END`;
  const { values } = await session.row<{ values: ([string | null] | null)[] }>(
    `SELECT [${scalars.map(({ name }) => onlyValue(name))}] AS values FROM (FROM ${rows} LIMIT ${SAMPLE_ROWS})`,
  );
  const guesses = scalars.flatMap(({ name, type }, index) =>
    values[index]
      ? { name, isNull: values[index][0] === null, value: `CAST(${literal(values[index][0])} AS ${sqlType(type)})` }
      : [],
  );
  const checks = guesses.map(({ name, value }) => `bool_and(${ident(name)} IS NOT DISTINCT FROM ${value})`);
  const { holds } =
    guesses.length > 0
      ? await session.row<{ holds: boolean[] }>(`SELECT [${checks}] AS holds FROM ${rows}`)
      : { holds: [] };
  const constants = new Map(guesses.filter((_, index) => holds[index]).map((guess) => [guess.name, guess]));
  const keys = columns.filter((name) => !constants.has(name)).map(ident);
  const kept = schema.map(({ name }) => name).filter((name) => !(name.startsWith('_') && columns.includes(name)));
  const varying = kept.filter((name) => !constants.has(name)).map(ident);
  if (keys.length === 0 || varying.length === 0) return { query: `SELECT ${kept.map(ident)} FROM ${rows}`, nulls: [] };
  const select = kept.map((name) => `${constants.get(name)?.value ?? ident(name)} AS ${ident(name)}`);
  return {
    query: `SELECT ${select} FROM (SELECT ${varying} FROM ${rows} ORDER BY ${keys})`,
    nulls: kept.filter((name) => constants.get(name)?.isNull),
  };
}
