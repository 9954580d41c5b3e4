import { UsageError } from '../core/errors.ts';
import { shortName, suggestion } from '../core/text.ts';
import { uniqueName } from '../lake/catalog.ts';
import type { Registry } from './registry.ts';
import type { Table } from './table.ts';

/** The tables that a run is asked for, as far as the definitions alone can tell. */
export function tablesOf(registry: Registry, workflow: string, select: string[]): Table[] {
  return selectTables(registry, registry.withUpstream(registry.pipeline(workflow).tables), select);
}

/** `table` is that table alone; `+table` adds what it is made from, and `table+` what is made from it. */
function selectTables(registry: Registry, tables: Table[], selectors: string[]): Table[] {
  if (selectors.length === 0) return tables;
  const names = tables.map(({ name }) => name);
  const upstream = (name: string) => registry.withUpstream([name]).map((table) => table.name);
  const chosen = new Set(
    selectors.flatMap((selector) => {
      const [, before, written = '', after] = /^(\+?)(.*?)(\+?)$/s.exec(selector) ?? [];
      const name = uniqueName(written, names);
      if (!name)
        throw new UsageError(
          `This workflow has no table "${written}" to select.`,
          suggestion(written, names.map(shortName)),
        );
      return [
        name,
        ...(before ? upstream(name) : []),
        ...(after ? names.filter((other) => upstream(other).includes(name)) : []),
      ];
    }),
  );
  for (const name of chosen)
    for (const other of registry.table(name).needs) if (registry.table(other).alwaysFresh) chosen.add(other);
  return tables.filter(({ name }) => chosen.has(name));
}
