import { isDeepStrictEqual } from 'node:util';
import type { StagedFiles } from '../engine/staged-files.ts';
import { stagedFiles } from '../engine/staged-files.ts';
import type { Workspace } from './workspace.ts';

/** Joins several sets of staged files into one. They are written again only to be sorted, or if their columns differ. */
export async function combine(
  work: Workspace,
  given: (StagedFiles | undefined)[],
  orderBy?: string,
): Promise<StagedFiles | undefined> {
  const all = given.filter((staged) => staged !== undefined);
  const filled = all.filter(({ rows }) => rows > 0);
  const [first = all.at(-1)] = filled;
  if (!first || filled.length === 0 || (filled.length === 1 && !orderBy)) return first;
  const fits = ({ schema, omitted, partitionedBy }: StagedFiles) =>
    isDeepStrictEqual([schema, omitted, partitionedBy], [first.schema, first.omitted, first.partitionedBy]);
  if (!orderBy && filled.every(fits)) {
    const files = filled.flatMap((staged) => staged.files);
    return { ...first, ...stagedFiles(first.schema, files) };
  }
  const queries = await Promise.all(filled.map((staged) => work.query(staged)));
  return work.stage(`FROM (${queries.join(' UNION ALL BY NAME ')}) ${orderBy ? `ORDER BY ${orderBy}` : ''}`);
}

/** The rows of the query `one`, with the columns of `other` too. Shared columns get a type that fits the values of both. */
export const withColumnsOf = (one: string, other: string): string =>
  `FROM (${one}) UNION ALL BY NAME FROM (${other}) WHERE false`;
