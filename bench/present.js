import * as Plot from '@observablehq/plot';
import { parseHTML } from 'linkedom';

const NAMES = { cartlake: 'cartlake', polars: 'Polars with Delta', duckdb: 'Bare DuckDB', spark: 'Spark with Delta' };

const number = (value) => value.toFixed(value < 1 ? 2 : value < 100 ? 1 : 0);
const time = (times) =>
  times ? `${number(times.median)} s${times.runs > 1 ? ` (${number(times.least)}–${number(times.most)})` : ''}` : '';
const memory = (times) => (times?.bytes ? `${(times.bytes / 1e9).toFixed(2)} GB` : '');
const size = (rows) => (rows >= 1e6 ? `${rows / 1e6} million` : rows.toLocaleString('en'));
export const table = (header, rows) =>
  [header, header.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');

export function peersTable(results) {
  return table(
    ['Job', 'Rows', ...Object.values(NAMES), 'Times Polars', 'Memory, in that order'],
    results.map(({ job, rows, cartlake, polars, duckdb, spark }) => [
      job,
      size(rows),
      ...[cartlake, polars, duckdb, spark].map(time),
      (cartlake.median / polars.median).toFixed(2),
      [cartlake, polars, duckdb, spark].map((times) => memory(times) || '–').join(', '),
    ]),
  );
}

export const targetTable = (targets) =>
  table(
    ['Whole command, 5 million rows', 'Time', 'Memory', 'Against', 'Its time', 'Ratio', 'Target'],
    targets.map(({ name, against, ours, theirs, target }) => {
      const ratio = ours.median / theirs.median;
      return [
        name,
        time(ours),
        memory(ours),
        against,
        time(theirs),
        ratio.toFixed(2),
        `${target}, ${ratio <= target ? 'met' : 'missed'}`,
      ];
    }),
  );

export function ownTable(groups) {
  const rows = Object.entries(groups).flatMap(([group, cases]) => {
    const [first] = Object.values(cases);
    const ratio = (times) => (times === first || group === 'commands' ? '' : (times.median / first.median).toFixed(2));
    return Object.entries(cases).map(([name, times]) => [name, time(times), ratio(times), memory(times)]);
  });
  return table(['Case', 'Time', 'Times the first of its group', 'Memory'], rows);
}

export function commitTable(bySize) {
  const rows = bySize.flatMap(([rows, jobs]) =>
    Object.entries(jobs).map(([job, { before, after }]) => [
      job,
      size(rows),
      ...[before, after].map(time),
      `${number(before.startUp)}, ${number(after.startUp)} s`,
      (after.afterStartUp / before.afterStartUp).toFixed(2),
    ]),
  );
  return table(['Job', 'Rows', 'Before', 'After', 'Start-up: before, after', 'Ratio without start-up'], rows);
}

/** An SVG of the medians, on a white ground so that it reads on a dark page too. */
export function chart(results) {
  const label = ({ job, rows }) => `${job.replace(', 50,000 more events', ' +50,000')}, ${size(rows)}`;
  const shown = results.filter(({ job }) => !job.includes('dev'));
  const bars = shown.flatMap((result) =>
    Object.entries(NAMES).flatMap(([key, tool]) =>
      result[key] ? { job: label(result), tool, seconds: result[key].median } : [],
    ),
  );
  const place = { x: 'seconds', y: 'tool', fy: 'job' };
  const svg = Plot.plot({
    document: parseHTML('<html></html>').document,
    width: 760,
    height: 60 + 78 * shown.length,
    marginLeft: 210,
    marginRight: 150,
    x: {
      label: 'Seconds for the whole command; shorter is better',
      labelAnchor: 'center',
      labelArrow: 'none',
      grid: true,
    },
    y: { axis: null, domain: Object.values(NAMES) },
    fy: { label: null, domain: shown.map(label) },
    color: { domain: Object.values(NAMES), range: ['#1769d2', '#5aa469', '#b8bec7', '#e8833a'] },
    marginBottom: 40,
    marks: [
      Plot.barX(bars, { ...place, fill: 'tool' }),
      Plot.text(bars, {
        ...place,
        text: ({ tool, seconds }) => `${number(seconds)} s  ${tool}`,
        textAnchor: 'start',
        dx: 5,
      }),
    ],
  });
  svg.setAttribute('style', 'background: white; color: #222; font-size: 12px');
  svg.setAttribute('xmlns', 'http://www.w3.org/2000/svg');
  return `${svg.outerHTML}\n`;
}
