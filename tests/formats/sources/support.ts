import { ReaderFactory } from '../../../formats/index.ts';
import { readSource } from '../../../sources/index.ts';
import { openWorkspace, writeFile } from '../../support/workspace.ts';

export const PURCHASES = {
  columns: {
    customer_id: { type: 'id', required: true, excludedAs: 'no_customer' },
    product: { type: 'name', required: true },
    day: { type: 'date', required: true },
  },
};

export const EVENTS = {
  columns: {
    event_id: { type: 'text', orRecordHash: true },
    at: { type: 'time', required: true },
    user_id: { type: 'key' },
    price: { type: 'money' },
    _rescued: { type: 'unknownFields' },
  },
};

/** A project whose source is the folder `in`. Rows come back as arrays of text, which keeps every digit. */
export async function openProject(options = {}) {
  const { work, folder } = await openWorkspace(options);
  const readers = new ReaderFactory();
  const request = (shape, settings = {}, more = {}) => ({
    name: 'shop',
    shape,
    settings: settings.table ? settings : { path: 'in', ...settings },
    projectFolder: folder,
    ...more,
  });
  const texts = async (query) =>
    (await work.session.rows(`SELECT COLUMNS(*)::VARCHAR FROM (${query})`)).map(Object.values);
  const read = async (shape, settings = {}, { files, ...more } = {}) => {
    const result = await readSource(work, readers, request(shape, settings, more), files);
    return {
      ...result,
      handle: result.rows,
      types: Object.fromEntries(result.rows.schema.map(({ name, type }) => [name, type])),
      rows: await texts(await work.query(result.rows)),
      rejects: await texts(await work.query(result.rejects)),
    };
  };
  const write = (name, content) => writeFile(folder, `in/${name}`, content);
  return { work, folder, readers, request, texts, read, write };
}

export async function readFiles(files, shape, settings = {}, more = {}) {
  const { write, read } = await openProject({ timeZone: more.timeZone ?? 'UTC' });
  for (const [name, content] of Object.entries(files)) write(name, content);
  return read(shape, settings, more);
}

/** Reads cells as one column of a type. A rejected one gives its reason. */
export async function readCells(type, cells, { delimiter = ',', ...settings } = {}, more = {}) {
  const lines = cells.map((cell, index) => `${index}${delimiter}"${cell}"\n`);
  const shape = type ? { columns: { n: { type: 'key' }, value: { type } } } : {};
  const result = await readFiles({ 'a.csv': `n${delimiter}value\n${lines.join('')}` }, shape, settings, more);
  const kept = new Map(result.rows);
  const reasons = result.rejects.map((reject) => reject[3]);
  const values = cells.map((_, index) => (kept.has(`${index}`) ? kept.get(`${index}`) : reasons.shift()));
  return { ...result, values, type: result.types.value };
}

/** Enough lines to take a file to the fast path. */
export const manyLines = (line, count = 3000) =>
  Array.from({ length: count }, (_, index) => `${line(index)}\n`).join('');
