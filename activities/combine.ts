import { isDeepStrictEqual } from 'node:util';
import type { Batches } from '../engine/batches.ts';
import type { Workspace } from '../lake/workspace.ts';

/** One handle for several. Their files are kept as they are wherever they fit together. */
export async function combine(work: Workspace, all: Batches[], orderBy?: string): Promise<Batches> {
  const filled = all.filter(({ rows }) => rows > 0);
  const [first = all.at(-1) as Batches] = filled;
  if (filled.length === 0 || (filled.length === 1 && !orderBy)) return first;
  const fits = ({ schema, projection, omitted }: Batches) =>
    !projection && isDeepStrictEqual([schema, omitted], [first.schema, first.omitted]);
  if (!orderBy && filled.every(fits)) {
    const files = await Promise.all(filled.map((batches) => work.files(batches)));
    return { ...first, ...(await work.handle(first.schema, files.flat())) };
  }
  const queries = await Promise.all(filled.map((batches) => work.query(batches)));
  return work.stage(`FROM (${queries.join(' UNION ALL BY NAME ')}) ${orderBy ? `ORDER BY ${orderBy}` : ''}`);
}
