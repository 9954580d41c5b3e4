import { UsageError } from '../core/errors.ts';
import { serverName } from '../core/settings/source.ts';
import { shortName, suggestion } from '../core/text.ts';
import { declaredInputs, isEphemeral } from '../dag/ephemeral.ts';
import type { Registry } from '../dag/registry.ts';
import type { Source, Table } from '../dag/table.ts';
import { uniqueName } from '../lake/catalog.ts';

/** A source or a table. */
export interface LineageNode {
  name: string;
  /** Where it comes from, such as its file. */
  note?: string;
  upstream: Set<LineageNode>;
  downstream: Set<LineageNode>;
}

export type Direction = 'upstream' | 'downstream';

/** The node of a table or a source, linked to all others. It follows from the definitions alone. */
export function lineageOf(registry: Registry, written: string): LineageNode {
  const nodes = new Map<string, LineageNode>();
  const nodeOf = (key: string, note?: string) => {
    const node = nodes.get(key) ?? { name: shortName(key), note, upstream: new Set(), downstream: new Set() };
    nodes.set(key, node);
    return node;
  };
  const link = (from: LineageNode, to: LineageNode) => {
    to.upstream.add(from);
    from.downstream.add(to);
  };
  const tableNode = (name: string): LineageNode => {
    const table = registry.allTables.get(name);
    if (table?.isSource && table.source) return sourceNode(table.source);
    return nodeOf(name, table ? noteOf(table) : 'not made by this project');
  };
  // A source is one node, although the DAG may have several tables for it, such as its copy and its changes.
  const sourceNode = ({ name, settings, isShadowed }: Source) => {
    const key = sourceKey(name, isShadowed);
    if (nodes.has(key)) return nodeOf(key);
    const place = settings.path ?? serverName(settings);
    const node = nodeOf(key, place ? `source: ${place}` : 'source');
    if (settings.table && !place) link(tableNode(settings.table), node);
    return node;
  };
  const tables = [...registry.allTables.values()].filter(({ isSource }) => !isSource);
  for (const table of tables) {
    const node = tableNode(table.name);
    if (table.source) link(sourceNode(table.source), node);
    for (const input of declaredInputs(table)) link(tableNode(input.madeBy ?? input.name), node);
  }

  const table = uniqueName(written, tables.filter(({ origin }) => origin).map(nameOf));
  const source = uniqueName(written, [...registry.sources.keys()]);
  if (!table && source) return sourceNode(registry.source(source));
  const key = table ?? uniqueName(written, tables.map(nameOf)) ?? uniqueName(written, [...nodes.keys()]);
  if (key) return tableNode(registry.allTables.has(key) ? registry.table(key).name : key);
  const known = new Set([...nodes.values()].map(nameOf));
  throw (
    registry.problems[0] ?? new UsageError(`There is no table or source "${written}".`, suggestion(written, [...known]))
  );
}

/** The short names of all that lies in one direction, sorted. */
export function namesFrom(start: LineageNode, direction: Direction): string[] {
  const found = new Set([start]);
  for (const node of found) for (const next of node[direction]) found.add(next);
  found.delete(start);
  return [...new Set([...found].map(nameOf))].sort();
}

const nameOf = ({ name }: { name: string }) => name;

const sourceKey = (name: string, isShadowed?: boolean) => `${isShadowed ? 'built-in source' : 'source'}.${name}`;

const noteOf = (table: Table) =>
  [table.origin ? table.origin.file : 'built in', isEphemeral(table) && 'ephemeral'].filter(Boolean).join(', ');
