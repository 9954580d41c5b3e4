import { plural, shortName } from '../../core/text.ts';
import type { About, ReportTable } from '../data.ts';
import { moment } from '../format.ts';
import { type Box, drawGraph } from '../graph.ts';
import { type Html, html, joined, named, shortened } from '../html.ts';
import { card } from '../parts.ts';

const LONGEST_LABEL = 36;

const isBuilt = ({ version }: ReportTable) => version !== undefined;

function facts(table: ReportTable, timeZone: string): string[] {
  if (!isBuilt(table)) return ['Not built yet'];
  const size = `${table.rows === undefined ? '' : `${plural(table.rows, 'row')} · `}version ${table.version}`;
  return table.updatedAt === undefined ? [size] : [size, moment(table.updatedAt, timeZone)];
}

export function lineage({ tables, timeZone }: Pick<About, 'tables' | 'timeZone'>, download?: Html): Html | undefined {
  const built = tables.filter(isBuilt).length;
  if (built === 0) return undefined;
  const list = tables.map((table) => {
    const inputs = table.inputs.map((input) => named(shortName(input)));
    return html`
      <li>
        <code>${named(shortName(table.name))}</code>
        <span>${facts(table, timeZone).join(' · ')}</span>
        ${inputs.length > 0 && html`<small>From ${joined(inputs, ', ')}</small>`}
      </li>`;
  });
  const graph = drawGraph(boxes(tables, timeZone));
  return card({
    id: 'lineage',
    wide: true,
    download,
    title: 'How the tables are made',
    finding: `${built < tables.length ? `${built} of ` : ''}${plural(tables.length, 'table')}, each with its rows and when it last changed.`,
    body: html`${graph && html`<div class="graph" role="img" aria-label="The tables and their inputs">${graph}</div>`}<ul class="tables">${list}</ul>`,
  });
}

function boxes(tables: readonly ReportTable[], timeZone: string): Box[] {
  const byName = new Map(tables.map((table) => [table.name, table]));
  return [...new Set(tables.flatMap(({ name, inputs }) => [...inputs, name]))].map((name) => {
    const table = byName.get(name);
    const label = shortened(shortName(name), LONGEST_LABEL);
    if (!table) return { name, label, lines: [], kind: 'source', inputs: [] };
    const layer = /[._](bronze|silver|gold)\.[^.]+$/.exec(name)?.[1] ?? 'built';
    return { ...table, label, lines: facts(table, timeZone), kind: isBuilt(table) ? layer : 'unbuilt' };
  });
}
