import { CartlakeError, unlessDataError } from '../../core/errors.ts';
import { parquetScan } from '../../core/sql.ts';
import type { Project } from '../../dag/project.ts';
import type { Source } from '../../dag/table.ts';
import type { Schema } from '../../engine/schema.ts';
import { snapshotQuery, vacuum } from '../../lake/delta/index.ts';
import type { Input, Place } from '../../lake/erasure/own-fields.ts';
import { snapshotOf } from '../../lake/targets.ts';
import { readSource } from '../../sources/index.ts';
import { ORIGIN_COLUMNS, type SourceShape } from '../../sources/source.ts';
import type { Context } from '../context.ts';
import { locate } from '../sources/locate.ts';
import { holdsCustomerList, isCustomerList, personalColumns } from './customers.ts';
import { erasedIn, type IdScope, scopeOfSource, scopeOfTable } from './id-scopes.ts';

// Where an erasure looks for customers: in the tables, in their old versions, and in the inputs.

function placeOf(project: Project, name: string, rows: string, schema: Schema): Place {
  return {
    name,
    rows,
    schema,
    isList: holdsCustomerList(project, name),
    ids: personalColumns(project, name).ids,
    ...idsOf(project, scopeOfTable(project, name)),
  };
}

const idsOf = (project: Project, scope: IdScope): Pick<Place, 'prefix' | 'spell'> => ({
  prefix: scope.prefix,
  spell: (customers) => erasedIn(project, scope, customers),
});

export async function storedTables({ project, work }: Context): Promise<Place[]> {
  const places: Place[] = [];
  for (const name of await work.catalog.tables()) {
    const snapshot = await snapshotOf(work, name);
    places.push(placeOf(project, name, await snapshotQuery(work, snapshot), snapshot.schema));
  }
  return places;
}

/** The files in a table's folder that are no longer or not yet its own, grouped by their columns. */
export async function oldVersions({ project, work }: Context, name: string): Promise<Place[]> {
  const { location } = await snapshotOf(work, name);
  const { files = [] } = (await vacuum(work, location, { retainMs: 0, dryRun: true }).catch(unlessDataError)) ?? {};
  const bySchema = new Map<string, string[]>();
  for (const path of await work.storage.localPaths(files.filter((one) => one.endsWith('.parquet')))) {
    const schema = JSON.stringify(await work.session.describe(`FROM ${parquetScan([path])}`));
    bySchema.set(schema, [...(bySchema.get(schema) ?? []), path]);
  }
  return [...bySchema].map(([schema, paths]) => ({
    ...placeOf(project, name, `FROM ${parquetScan(paths)}`, JSON.parse(schema)),
    name: `an old version of ${name}`,
  }));
}

/** Reads all sources, and hands `use` their rows and rejects with a context in which they can be queried. */
export function withInputs<Result>(
  context: Context,
  use: (context: Context, inputs: Input[], warnings: string[]) => Promise<Result>,
): Promise<Result> {
  const readAll = async (own: Context) => {
    const [inputs, warnings]: [Input[], string[]] = [[], []];
    for (const source of context.project.registry.sources.values()) {
      try {
        inputs.push(...(await readInput(own, source)));
      } catch (error) {
        if (!(error instanceof CartlakeError)) throw error;
        warnings.push(`The source ${source.name} cannot be read, so its files were not searched.`);
      }
    }
    return use(own, inputs, warnings);
  };
  return context.fork((work) => readAll({ ...context, work }).finally(() => work.discardStaged()), {
    outsideLake: true,
  });
}

/** All of the tables, their old versions and the inputs. */
export async function allPlaces(context: Context, tables: Place[], inputs: Input[]): Promise<Place[]> {
  const old: Place[] = [];
  for (const { name } of tables) old.push(...(await oldVersions(context, name)));
  return [...tables, ...inputs, ...old];
}

async function readInput(context: Context, source: Source): Promise<Input[]> {
  const { project, work } = context;
  const { absent, request } = await locate(context, source);
  if (absent || request.settings.table) return [];
  const shape = allOf(request.shape);
  const { rows, rejects } = await readSource(work, project.registry.readers, { ...request, shape, origin: ['file'] });
  const common = {
    name: `the source ${source.name}`,
    ids: personalColumns(project, undefined, source).ids,
    ...idsOf(project, scopeOfSource(project, source)),
  };
  const isList = isCustomerList(project, source);
  return [
    { ...common, rows: await work.query(rows), schema: rows.schema, isList, file: ORIGIN_COLUMNS.file },
    { ...common, rows: await work.query(rejects), schema: rejects.schema, isList: false, file: '_source_file' },
  ];
}

/** A shape that keeps all records and columns, since even those that a run leaves out may link an id to an address. */
function allOf({ columns, otherColumns }: SourceShape): SourceShape {
  if (!columns) return {};
  const specs = Object.entries(columns);
  const keepsOthers = specs.some(([, { type }]) => type === 'unknownFields');
  return {
    columns: Object.fromEntries(specs.map(([name, spec]) => [name, { ...spec, nullable: true, lenient: true }])),
    otherColumns: keepsOthers ? otherColumns : 'text',
  };
}
