import { total } from '../../core/numbers.ts';
import type { Source, Table } from '../../dag/table.ts';
import type { Schema } from '../../engine/schema.ts';
import type { Context } from '../../runner/context.ts';
import { locate, sourceRequest } from '../../runner/sources/locate.ts';
import { readSource } from '../../sources/index.ts';
import type { Split } from '../../sources/kinds/kind.ts';
import { sampleOf } from '../../sources/sample.ts';

/** The columns that a table will have. `certain` says how much of them is known, since records not yet read may change them. */
export interface Columns {
  schema: Schema;
  certain: 'nothing' | 'names' | 'types';
}

/** A source of up to so many bytes is read whole, and a larger one is sampled: for a first guess, and before a query is refused. */
const READ_WHOLE = { quick: 2 ** 17, thorough: 2 ** 24 };

export type Effort = keyof typeof READ_WHOLE;

/**
 * The columns of a table's own source, without reading much of it. `fresh` are the splits that the run will read, if
 * that is known. Undefined if there are no records.
 */
export async function sourceColumns(
  context: Context,
  { source: own }: Table,
  effort: Effort,
  fresh: Split[] = [],
): Promise<Columns | undefined> {
  const { project, work } = context;
  const { readers } = project.registry;
  const source = own as Source;
  const read = async (...what: [request: ReturnType<typeof sourceRequest>, splits?: Split[]]) =>
    (await readSource(work, readers, ...what)).rows.schema;
  const declared = () => declaredColumns(context, source);
  const isDeclared = source.columns && !source.otherColumns;
  if (isDeclared && effort === 'quick') return { schema: await declared(), certain: 'names' };

  try {
    const { absent, request, kind } = await locate(context, source);
    const splits = fresh.length > 0 ? fresh : (await kind.changes(work, request)).splits;
    if (splits.length === 0) return source.columns && { schema: await declared(), certain: absent ? 'types' : 'names' };
    if (total(splits.map(({ bytes }) => bytes)) <= READ_WHOLE[effort])
      return { schema: await read(request, splits), certain: 'types' };
    if (isDeclared) return { schema: await declared(), certain: 'names' };
    const some = effort === 'quick' ? splits.slice(-1) : splits;
    const sample = await sampleOf(work, readers, request, some);
    const hasAllNames = some.length === splits.length && !sample.isOpen;
    return { schema: await read(sample.request), certain: hasAllNames ? 'names' : 'nothing' };
  } catch {
    // Bad data is left for the run to report, where it fails only the tables that read it.
    work.signal?.throwIfAborted();
    return source.columns && { schema: await declared(), certain: isDeclared ? 'names' : 'nothing' };
  }
}

/** The columns that a source has whatever its records. */
export const declaredColumns = async ({ project, work }: Context, source: Source): Promise<Schema> =>
  (await readSource(work, project.registry.readers, sourceRequest(project, source, true))).rows.schema;
