import type { Project } from '../../dag/project.ts';
import type { Table } from '../../dag/table.ts';
import { uniqueName } from '../../lake/catalog.ts';
import type { Context } from '../context.ts';
import { sourceRequest } from '../sources/locate.ts';

/** The tables that read a stored table, as an input or as their source. */
export function readersOf(project: Project, name: string): Table[] {
  return [...project.registry.tables.values()].filter(({ inputs, source }) => {
    const asSource = source && sourceRequest(project, source).settings.table;
    return [...inputs.map((input) => input.name), asSource ?? ''].some((read) => uniqueName(read, [name]));
  });
}

/**
 * `roots`, and the stored tables that are made from them and can be brought up to date without reading a file, each
 * after its inputs. An input that an upgrade has added is made too.
 */
export async function withFollowers({ project: { registry }, work }: Context, roots: Table[]): Promise<Table[]> {
  const stored = await work.catalog.tables();
  const sound = [...registry.tables.values()].filter(({ origin }) => !origin?.problem);
  const chosen = new Set<Table>();
  const visited = new Map<Table, boolean>();

  /** Whether all of its inputs are there or can be made. Those to make are added to `missing`. */
  const canRun = (table: Table, missing: Table[], trail: Table[] = []): boolean =>
    !trail.includes(table) &&
    table.inputs.every(({ name, madeBy }) => {
      if (uniqueName(name, stored)) return true;
      const maker = sound.find((one) => one.name === madeBy && !one.source);
      return maker && canRun(maker, missing, [...trail, table]) && missing.push(maker);
    });

  /** Whether it is a root, or comes after one. */
  const visit = (table: Table): boolean => {
    if (visited.has(table)) return visited.get(table) as boolean;
    visited.set(table, false);
    const upstream = sound.filter(({ name }) => table.needs.includes(name)).map(visit);
    const isRoot = roots.includes(table);
    // An incremental table can follow a joined input without reading its own source.
    const readsFiles = table.source && !table.source.settings.table && !(table.write.input && table.inputs.length > 0);
    const missing: Table[] = [];
    if ((isRoot || (upstream.includes(true) && !readsFiles)) && stored.includes(table.name) && canRun(table, missing))
      for (const one of [...missing, table]) chosen.add(one);
    visited.set(table, isRoot || upstream.includes(true));
    return visited.get(table) as boolean;
  };
  for (const table of sound) visit(table);
  return registry.withUpstream([...chosen].map(({ name }) => name)).filter((table) => chosen.has(table));
}
