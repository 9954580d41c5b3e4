import { ident, literal } from '../core/sql.ts';
import { wasRaised } from './query-error.ts';
import { type Schema, sqlType } from './schema.ts';
import type { Session } from './session.ts';

const SAMPLE_ROWS = 2048;
const WORTH_NARROWING_BYTES = 2 ** 21;
const VARIES = 'a column is not constant';

export interface Sorted {
  query: string;
  schema: Schema;
  /** The columns that are null throughout. */
  nulls: string[];
}

interface Constant {
  name: string;
  /** As SQL. */
  value: string;
  isNull: boolean;
}

/**
 * Calls `write` with a query for the rows in the order of `columns`. Sort columns whose names start with `_` are
 * dropped. A sort's time and memory grow with the width of a row, so columns that have one value throughout are left
 * out of the sort and put back afterwards, which saves a quarter of secondWorkFlow on 5 million lines. Those columns
 * are guessed from the first rows. If a guess is wrong, `write` fails and is called again.
 */
export async function writeSorted<Result>(
  session: Session,
  { query, columns, inputBytes = Number.POSITIVE_INFINITY }: { query: string; columns: string[]; inputBytes?: number },
  write: (sorted: Sorted) => Promise<Result>,
): Promise<Result> {
  const rows = `(${query}\n)`;
  const schema = await session.describe(query);
  const guesses = inputBytes < WORTH_NARROWING_BYTES ? [] : await guessConstants(session, rows, schema);
  if (guesses.length === 0) return write(sorted(rows, schema, columns, []));
  const checks = guesses.map(({ name, value }) => `${ident(name)} IS NOT DISTINCT FROM ${value}`);
  const guarded = `(FROM ${rows} WHERE CASE WHEN ${checks.join(' AND ')} THEN true ELSE error(${literal(VARIES)}) END)`;
  try {
    return await write(sorted(guarded, schema, columns, guesses));
  } catch (error) {
    if (!wasRaised(error, VARIES)) throw error;
  }
  const { isConstant } = await session.row<{ isConstant: boolean[] }>(
    `SELECT [${checks.map((check) => `bool_and(${check})`)}] AS isConstant FROM ${rows}`,
  );
  const constants = guesses.filter((_, index) => isConstant[index]);
  return write(sorted(rows, schema, columns, constants));
}

function sorted(rows: string, all: Schema, columns: string[], constants: Constant[]): Sorted {
  const constantOf = (name: string) => constants.find((constant) => constant.name === name);
  const schema = all.filter(({ name }) => !(name.startsWith('_') && columns.includes(name)));
  const names = schema.map(({ name }) => name);
  const keys = columns.filter((name) => !constantOf(name)).map(ident);
  const varying = names.filter((name) => !constantOf(name)).map(ident);
  if (keys.length === 0 || varying.length === 0)
    return { query: `SELECT ${names.map(ident)} FROM ${rows}`, schema, nulls: [] };
  const select = names.map((name) => `${constantOf(name)?.value ?? ident(name)} AS ${ident(name)}`);
  return {
    query: `SELECT ${select} FROM (SELECT ${varying} FROM ${rows} ORDER BY ${keys})`,
    schema,
    nulls: names.filter((name) => constantOf(name)?.isNull),
  };
}

async function guessConstants(session: Session, rows: string, schema: Schema): Promise<Constant[]> {
  const scalars = schema.filter(({ type }) => typeof type === 'string');
  const onlyValue = (column: string) => `
    CASE WHEN count(*) = ${SAMPLE_ROWS} AND count(${column}) IN (0, ${SAMPLE_ROWS})
          AND min(${column}) IS NOT DISTINCT FROM max(${column}) THEN [min(${column})::VARCHAR] END`;
  const { values } = await session.row<{ values: ([string | null] | null)[] }>(
    `SELECT [${scalars.map(({ name }) => onlyValue(ident(name)))}] AS values FROM (FROM ${rows} LIMIT ${SAMPLE_ROWS})`,
  );
  return scalars.flatMap(({ name, type }, index) => {
    const [text] = values[index] ?? [];
    return text === undefined
      ? []
      : { name, isNull: text === null, value: `CAST(${literal(text)} AS ${sqlType(type)})` };
  });
}
