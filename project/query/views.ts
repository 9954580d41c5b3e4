import { ident } from '../../core/sql.ts';
import type { Table } from '../../dag/table.ts';
import { standalone } from '../../dag/views.ts';
import { namesIn } from '../../engine/definitions.ts';
import { matchingNames } from '../../lake/catalog.ts';
import { defineHasInput } from '../../pipelines/macros.ts';
import { withoutOrigin } from '../../runner/compute/open-step.ts';
import type { Context } from '../../runner/context.ts';
import { isAbsent } from '../../runner/sources/locate.ts';

/**
 * The tables' views that a query outside any step names, as queries over the lake. It also gets `has_input`, so that
 * a table's SQL runs as it is. `isFree` says whether none of the project's stored tables has a name.
 */
export async function viewsFor(context: Context, query: string, isFree: (name: string) => boolean) {
  const { registry } = context.project;
  const { all } = namesIn(query);
  const tables = [...registry.tables.values()];
  const taken = [...registry.tables.keys(), ...registry.sources.keys()];
  const isMeant = (name: string) =>
    all.has(name.toLowerCase()) && isFree(name) && matchingNames(name, taken).length === 0;
  // A project's own tables come last, so their views win.
  const views = tables.flatMap((table) =>
    Object.keys(table.views ?? {})
      .filter(isMeant)
      .map((name) => [name.toLowerCase(), standalone(name, table.views ?? {}, inputsOf(table))] as const),
  );
  if (namesIn([query, ...views.map(([, sql]) => sql)].join('\n')).called.has('has_input')) {
    const present = new Set(tables.flatMap(({ inputs }) => inputs.map(({ view }) => view)));
    for (const source of registry.sources.values()) if (await isAbsent(context, source)) present.delete(source.name);
    defineHasInput(context.work.session, [...present]);
  }
  return Object.fromEntries(views);
}

function inputsOf({ inputs }: Table): Record<string, string> {
  return Object.fromEntries(
    inputs.map(({ view, name, source }) => {
      const rows = `FROM ${name.split('.').map(ident).join('.')}`;
      return [view, source ? withoutOrigin(rows) : rows];
    }),
  );
}
