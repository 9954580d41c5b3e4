import { UsageError } from '../core/errors.ts';
import { shortName, suggestion } from '../core/text.ts';
import { uniqueName } from '../lake/catalog.ts';
import type { Registry } from './registry.ts';
import type { Table } from './table.ts';

/**
 * The tables of a run, ephemeral ones too, as far as the definitions alone can tell. The selector `table` is that table
 * alone; `+table` adds what it is made from, and `table+` what is made from it.
 */
export function tablesOf(registry: Registry, workflow: string, selectors: string[]): Table[] {
  const tables = registry.withUpstream(registry.pipeline(workflow).tables);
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
      if (registry.ephemerals.has(name) && !before && !after)
        throw new UsageError(
          `${written} is ephemeral, so there is nothing to build.`,
          `Select +${written} for its inputs, or ${written}+ for its readers.`,
        );
      return [
        name,
        ...(before ? upstream(name) : []),
        ...(after ? names.filter((other) => upstream(other).includes(name)) : []),
      ];
    }),
  );
  // The loop also visits what it adds.
  for (const name of chosen) {
    const { needs, ephemeralInputs = [] } = registry.table(name);
    for (const other of needs) if (registry.table(other).alwaysFresh) chosen.add(other);
    for (const { table } of ephemeralInputs) chosen.add(table.name);
  }
  return tables.filter(({ name }) => chosen.has(name));
}
