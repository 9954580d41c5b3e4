import { LINE_COLUMNS } from '../../pipelines/shop/sources.ts';
import { userEvents } from '../../pipelines/zenith/sources.ts';
import { openProject } from '../formats/sources/support.ts';

/** Rows come as objects of text, with numbers in their shortest spelling. */
export async function openSource(name, shape) {
  const project = await openProject({ timeZone: 'UTC' });
  const read = async (files, settings = {}) => {
    for (const [file, content] of Object.entries(files)) project.write(file, content);
    const result = await project.read(shape, settings, { name });
    const names = Object.keys(result.types);
    const short = (value, column) =>
      value !== null && /^decimal|^double/.test(result.types[column]) ? Number(value) : value;
    const rows = result.rows.map((row) =>
      Object.fromEntries(names.map((column, index) => [column, short(row[index], column)])),
    );
    return { ...result, rows, pick: (...columns) => rows.map((row) => columns.map((column) => row[column])) };
  };
  return { ...project, read };
}

export const ORDERS = { columns: LINE_COLUMNS };
export const EVENTS = { columns: userEvents.columns };

const reader =
  (name, shape) =>
  async (files, settings = {}) =>
    (await openSource(name, shape)).read(files, settings);

export const readOrders = reader('transactions', ORDERS);
export const readEvents = reader('user_events', EVENTS);
export const readAny = reader('own', {});

export const jsonLines = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join('');

/** The columns are those of all rows. */
export function csv(rows, delimiter = ',') {
  const names = [...new Set(rows.flatMap(Object.keys))];
  const cell = (value = '') => (String(value).includes(delimiter) ? `"${value}"` : value);
  return [names, ...rows.map((row) => names.map((name) => row[name]))]
    .map((cells) => `${cells.map(cell).join(delimiter)}\n`)
    .join('');
}
