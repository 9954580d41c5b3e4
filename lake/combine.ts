import { isDeepStrictEqual } from 'node:util';
import type { StagedFiles } from '../engine/staged-files.ts';
import type { Workspace } from './workspace.ts';

/** One handle for several. Their files are kept as they are wherever they fit together. */
export async function combine(
  work: Workspace,
  given: (StagedFiles | undefined)[],
  orderBy?: string,
): Promise<StagedFiles | undefined> {
  const all = given.filter((batches) => batches !== undefined);
  const filled = all.filter(({ rows }) => rows > 0);
  const [first = all.at(-1)] = filled;
  if (!first || filled.length === 0 || (filled.length === 1 && !orderBy)) return first;
  const fits = ({ schema, projection, omitted }: StagedFiles) =>
    !projection && isDeepStrictEqual([schema, omitted], [first.schema, first.omitted]);
  if (!orderBy && filled.every(fits)) {
    const files = await Promise.all(filled.map((batches) => work.files(batches)));
    return { ...first, ...(await work.handle(first.schema, files.flat())) };
  }
  const queries = await Promise.all(filled.map((batches) => work.query(batches)));
  return work.stage(`FROM (${queries.join(' UNION ALL BY NAME ')}) ${orderBy ? `ORDER BY ${orderBy}` : ''}`);
}

/** The rows of one query, with the columns of another too, in types that hold the values of both. */
export const alike = (one: string, other: string): string =>
  `FROM (${one}) UNION ALL BY NAME FROM (${other}) WHERE false`;
