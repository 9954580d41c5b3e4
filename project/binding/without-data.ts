import { CartlakeError, UsageError } from '../../core/errors.ts';
import { ident } from '../../core/sql.ts';
import { shortName } from '../../core/text.ts';
import type { Registry } from '../../dag/registry.ts';
import { hasLogic, type Source, type Table } from '../../dag/table.ts';
import { queryErrorBehind } from '../../engine/query-error.ts';
import { emptyQuery, type Schema } from '../../engine/schema.ts';
import { snakeCase } from '../../formats/names.ts';
import { tableLocation, uniqueName } from '../../lake/catalog.ts';
import { findField } from '../../lake/delta/evolution.ts';
import { openSnapshot } from '../../lake/delta/index.ts';
import type { SyntaxNode } from '../../lake/sql/syntax.ts';
import { parseSelect } from '../../lake/sql/syntax.ts';
import { OWN_COLUMNS } from '../../pipelines/shop/columns.ts';
import { absentInputs, inputViews } from '../../runner/compute/input-views.ts';
import { preview } from '../../runner/compute/preview.ts';
import type { Context } from '../../runner/context.ts';
import { missingInput } from '../plan/check-inputs.ts';
import { oncePerTable } from '../previews.ts';
import { bindOwnQuery, isOwnQuery } from './own-query.ts';
import { declaredColumns, sourceColumns } from './source-columns.ts';

/** What is known of a table's columns without a run. */
interface Known {
  /** A query without rows. */
  query: string;
  /** Unset if only the names are known. The query's columns are then nulls without a type. */
  schema?: Schema;
  /** The built-in source that was not at hand, and whose files may give it more columns. */
  mayGain?: string;
}

/** With neither `error` nor `unchecked`, the table's query binds. */
export interface Binding {
  known?: Known;
  error?: CartlakeError;
  /** Why it could not be told. */
  unchecked?: string;
}

/**
 * Binds a project's own queries for `cartlake test`, where there may be no lake, no files and no server. A source has the
 * columns of its files, or else of its copy in the lake, or else those that it declares.
 */
export class BinderWithoutData {
  readonly bind = oncePerTable(
    (table): Promise<Binding> =>
      this.context
        .fork((work) => this.bindOnce({ ...this.context, work }, table).finally(() => work.discardStaged()), {
          outsideLake: true,
        })
        .catch((error) => (error instanceof CartlakeError ? { error } : Promise.reject(error))),
  );

  constructor(private readonly context: Context) {}

  private async bindOnce(context: Context, table: Table): Promise<Binding> {
    const { registry } = context.project;
    if (table.origin?.problem) return { error: table.origin.problem };
    assertNoCircle(registry, table);
    if (table.origin && hasLogic(table) && !isOwnQuery(table))
      return { known: await this.stored(table.name), unchecked: 'only a run calls its code' };
    const inputs = new Map<string, Known | undefined>();
    for (const input of table.inputs) inputs.set(input.name, await this.columnsOf(input.name));
    const views = await inputViews(context, table.inputs, [], async (name) => inputs.get(name)?.query);
    if (table.source) {
      const own = await this.sourceOf(context, table, table.source);
      if (!hasLogic(table)) return { known: own };
      inputs.set(table.source.name, own);
      if (own) views[table.source.name] = own.query;
    }
    const all = [...inputs.values()];
    const [absent, mayGain] = [await absentInputs(context, table), all.find((one) => one?.mayGain)?.mayGain];
    const unknown = [...inputs].flatMap(([name, known]) => (known ? [] : shortName(name)));
    if (!isOwnQuery(table)) {
      const rows = unknown.length === 0 && (await preview(context, table, views, { absent })).rows;
      const keepsColumns = rows && OWN_COLUMNS[table.name] && mayGain;
      return {
        known: rows ? { ...typed(rows.schema), mayGain: keepsColumns || undefined } : await this.stored(table.name),
      };
    }
    const stray = table.inputs.find(({ name, madeBy, isIndirect }) => !madeBy && !isIndirect && !inputs.get(name));
    if (stray) {
      const stored = await context.work.catalog.tables();
      const error = missingInput(context.project, table, stray, stored);
      // Without a lake it may be an imported table, so only a near miss of a defined name is a mistake for sure.
      if (stored.length > 0 || error.fix.includes('Did you mean')) return { error };
      return {
        known: await selectedNames(context, table),
        unchecked: `nothing defines ${stray.name}, and there is no lake that could have it`,
      };
    }
    const certain = all.every((one) => one?.schema) ? 'types' : 'names';
    const bound = await bindOwnQuery(context, table, { views, absent, hasAllInputs: unknown.length === 0, certain });
    if (bound.columns) {
      const { schema } = bound.columns;
      const known = certain === 'types' ? typed(schema) : untyped(schema.map(({ name }) => name));
      return {
        known: {
          ...known,
          mayGain: /\*\s*(,|from|exclude|replace)|^\s*from/i.test(sqlOf(context, table)) ? mayGain : undefined,
        },
      };
    }
    const known = await selectedNames(context, table);
    if (bound.error && bound.isCertain) {
      const isUnknownColumn = queryErrorBehind(bound.thrown)?.subtype === 'COLUMN_NOT_FOUND';
      return { known, error: mayGain && isUnknownColumn ? withAdviceToDeclare(bound.error, mayGain) : bound.error };
    }
    const why = unknown.length > 0 ? `the columns of ${unknown.join(' and ')}` : "the types of its inputs' columns";
    return { known, unchecked: `${why} are not known without data` };
  }

  private async columnsOf(name: string): Promise<Known | undefined> {
    const table = this.context.project.registry.allTables.get(name);
    return table ? (await this.bind(table)).known : this.stored(name);
  }

  private async sourceOf(context: Context, table: Table, source: Source): Promise<Known | undefined> {
    const { table: model, kafka, postgres, types = {} } = source.settings;
    const isModel = context.project.registry.allTables.has(model ?? '');
    // A test asks no server.
    const found = isModel || kafka || postgres ? undefined : await sourceColumns(context, table, 'thorough');
    if (found && found.certain !== 'nothing') return typed(found.schema);
    const stored = !isModel && table.isSource && (await this.stored(table.name));
    if (stored) return stored;
    const selected = isModel ? await this.columnsOf(model ?? '') : undefined;
    if (!source.columns) return selected ?? (found && typed(found.schema));
    const declared = found?.schema ?? (await declaredColumns(context, source));
    if (!source.otherColumns) return typed(declared);
    const others = [
      ...(selected ? await context.work.session.columns(selected.query) : []).map(({ name }) => name),
      ...Object.keys(types),
    ];
    const kept = [...new Set(others.map(snakeCase))].filter((name) => !findField(declared, name));
    const schema = [...declared, ...kept.map((name) => ({ name, type: TYPES[types[name] ?? 'string'] }))];
    return { ...typed(schema), mayGain: selected && !selected.mayGain ? undefined : source.name };
  }

  private async stored(written: string): Promise<Known | undefined> {
    const { work } = this.context;
    const name = uniqueName(written, await work.catalog.tables());
    const snapshot = name && (await openSnapshot(work, tableLocation(work.lake, name)));
    return snapshot ? typed(snapshot.schema) : undefined;
  }
}

const TYPES = { string: 'string', long: 'long', double: 'double', decimal: 'decimal(18,4)' } as const;

const typed = (schema: Schema): Known => ({ query: emptyQuery(schema), schema });
const untyped = (names: string[]): Known => ({
  query: `SELECT ${names.map((name) => `NULL AS ${ident(name)}`)} WHERE false`,
});

const sqlOf = ({ project }: Context, { origin, sql }: Table) =>
  origin?.query?.(project.settings).sql ?? (typeof sql === 'string' ? sql : '');

/** The names in a query's select list, so that its readers can be bound even if it cannot. Undefined if any has no name. */
async function selectedNames(context: Context, table: Table): Promise<Known | undefined> {
  let { node } = await parseSelect(context.work.session, sqlOf(context, table)).catch(() => ({ node: undefined }));
  while (node?.left) node = node.left;
  const names = (node?.select_list ?? [undefined]).map(
    (item?: SyntaxNode) => item?.alias || item?.column_names?.at(-1),
  );
  // A write mode such as `history` adds columns of its own.
  return names.every(Boolean) && !table.history ? untyped(names) : undefined;
}

function withAdviceToDeclare(error: CartlakeError, source: string): CartlakeError {
  const advice = `If the files of ${source} have this column, list it in sources.${source}.types.`;
  const [first = '', ...place] = error.fix.split('\n');
  return new UsageError(error.problem, [`${first} ${advice}`, ...place].join('\n'));
}

/** Tables that read each other would wait for each other for ever. A mistake upstream is reported for its own table. */
function assertNoCircle(registry: Registry, { name }: Table): void {
  const upstream = new Set(registry.allTables.get(name)?.needs);
  for (const other of upstream) for (const next of registry.allTables.get(other)?.needs ?? []) upstream.add(next);
  if (upstream.has(name)) registry.withUpstream([name]);
}
