import { ident } from '../../core/sql.ts';
import { declaredInputs } from '../../dag/ephemeral.ts';
import type { Table } from '../../dag/table.ts';
import { standalone } from '../../dag/views.ts';
import { namesIn } from '../../engine/definitions.ts';
import { defineHasInput } from '../../engine/macros.ts';
import { matchingNames } from '../../lake/catalog.ts';
import type { EphemeralQueries } from '../../runner/compute/ephemeral.ts';
import { inputAsSeenBy } from '../../runner/compute/input-views.ts';
import type { Context } from '../../runner/context.ts';
import { isAbsent } from '../../runner/sources/locate.ts';

/**
 * Lets a table's SQL run as it is in `cartlake sql`. Gives the tables' `views` that the query names, as queries over the
 * lake, and defines `has_input`. `isFree` says whether a name is not that of one of the project's own tables.
 */
export async function viewsFor(
  context: Context,
  query: string,
  isFree: (name: string) => boolean,
  ephemerals: EphemeralQueries,
) {
  const { registry } = context.project;
  const { all } = namesIn(query);
  const tables = [...registry.allTables.values()];
  const taken = [...registry.allTables.keys(), ...registry.sources.keys()];
  const isMeant = (name: string) =>
    all.has(name.toLowerCase()) && isFree(name) && matchingNames(name, taken).length === 0;
  // A project's own tables come last, so their views win.
  const views = tables.flatMap((table) =>
    Object.keys(table.views ?? {})
      .filter(isMeant)
      .map((name) => [name.toLowerCase(), standalone(name, table.views ?? {}, inputsOf(table))] as const),
  );
  if (namesIn([query, ...views.map(([, sql]) => sql)].join('\n')).called.has('has_input')) {
    const present = new Set(tables.flatMap(declaredInputs).map(({ view }) => view));
    for (const source of registry.sources.values()) if (await isAbsent(context, source)) present.delete(source.name);
    ephemerals.presentInputs.push(...present);
    defineHasInput(context.work.session, ephemerals.presentInputs);
  }
  return Object.fromEntries(views);
}

function inputsOf(table: Table): Record<string, string> {
  return Object.fromEntries(
    declaredInputs(table).map(({ view, name }) => [
      view,
      inputAsSeenBy(table, view, `FROM ${name.split('.').map(ident).join('.')}`),
    ]),
  );
}
