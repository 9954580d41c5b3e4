import { readdirSync, statSync } from 'node:fs';
import path from 'node:path';
import { onTestFinished } from 'vitest';
import { createSteps } from '../../activities/steps.ts';
import { runDirectly } from '../../client/local/run-directly.ts';
import { checkedSettings } from '../../core/settings/load.ts';
import { TextFile } from '../../core/text-file.ts';
import { plainRows } from '../../engine/plain-rows.ts';
import { tableLocation } from '../../lake/catalog.ts';
import { commitWrite, prepareWrite } from '../../lake/delta/index.ts';
import { Host } from '../../lake/host.ts';
import { loadProject } from '../../project/load.ts';
import { withQuery } from '../../project/query/index.ts';
import { withContext } from '../../runner/context.ts';
import { newShop } from '../support/shop.ts';

/** A shop whose `run` walks the DAG in this process, without Temporal. */
export function quickShop(settings = {}, folder = undefined) {
  const shop = newShop(settings, folder);
  const host = new Host(shop.folder, checkedSettings({ threads: 1 }));
  onTestFinished(() => host.close());
  const inLake = async (action) => withContext(host, await loadProject(shop.folder), {}, action);
  const query = (sql, { run } = {}) =>
    inLake((context) =>
      withQuery(context, new TextFile(sql), { sources: {}, run, warn() {} }, (query) =>
        plainRows(context.work.session, query, { rows: 10_000 }),
      ),
    );
  return {
    ...shop,
    inLake,
    query,
    run(workflow, input = {}) {
      let project;
      const projectOf = ({ overrides }) => (project ??= loadProject(shop.folder, overrides));
      return runDirectly(createSteps({ projectOf, host }), { workflow, input });
    },
    /** Writes a query's rows to a table, as another engine would. */
    appendTo: (table, sql) =>
      inLake(async ({ work }) => {
        const options = { mode: 'append', mergeSchema: true };
        await commitWrite(
          work,
          await prepareWrite(work, tableLocation(work.lake, table), await work.stage(sql), options),
        );
      }),
    /** Each row as an array, or as its one value. */
    values: async (sql, options) =>
      (await query(sql, options)).map(Object.values).map((row) => (row.length === 1 ? row[0] : row)),
  };
}

/** Every file below a folder, with its size and time. */
export function filesIn(folder) {
  return Object.fromEntries(
    readdirSync(folder, { recursive: true })
      .sort()
      .map((name) => [name, statSync(path.join(folder, name))])
      .filter(([, stats]) => stats.isFile())
      .map(([name, { size, mtimeMs }]) => [name, [size, mtimeMs]]),
  );
}

/** The tables that a run committed to. */
export const changed = ({ tables }) => Object.keys(tables).filter((name) => tables[name].changed);

export const lines = (...rows) => `${rows.flat().join('\n')}\n`;

const APPLE = { transactions: { path: 'transactions.csv' }, customers: { path: 'customers.csv' } };

/** `purchases` are lines of customer_id, product_name, transaction_date. Customers 1 to 9 exist. */
export function appleShop(purchases, settings = {}) {
  const shop = quickShop({ ...settings, sources: { ...APPLE, ...settings.sources } });
  shop.write('transactions.csv', lines('customer_id,product_name,transaction_date', purchases));
  const customers = [1, 2, 3, 4, 5, 6, 7, 8, 9].map(
    (id) => `${id},Name ${id},2021-01-0${id},${id % 2 ? 'Ohio' : 'Utah'}`,
  );
  shop.write('customers.csv', lines('customer_id,customer_name,join_date,location', customers));
  return shop;
}

export const PRODUCTS = [
  'product_id,product_name,category,price',
  '1,Kettle,Home,10.10',
  '2,Lamp,Home,20.20',
  '3,Atlas,Books,5',
];

/** An event on a day of March 2024; `time` is like `1 10:00`. */
export function event(id, time, more = {}) {
  const [day, clock] = time.split(' ');
  return {
    event_id: id,
    event_timestamp: `2024-03-${day.padStart(2, '0')}T${clock.length === 5 ? `${clock}:00` : clock}Z`,
    user_id: 1,
    event_type: 'purchase',
    product_id: 1,
    session_id: 's1',
    ...more,
  };
}

/** Three products, and customers 1 to 3 in the East, the West and the middle. `land` adds a file of events. */
export function zenithShop(settings = {}) {
  const sources = {
    user_events: { path: 'events' },
    product_details: { path: 'products.csv' },
    customer_profiles: { path: 'profiles.csv' },
  };
  const shop = quickShop({ ...settings, sources: { ...sources, ...settings.sources } });
  shop.write('products.csv', lines(PRODUCTS));
  shop.write('profiles.csv', lines('customer_id,location', '1,New York', '2,San Diego', '3,Chicago'));
  let files = 0;
  return {
    ...shop,
    land: (...events) =>
      shop.write(
        `events/${String(++files).padStart(3, '0')}.json`,
        lines(events.map((record) => (typeof record === 'string' ? record : JSON.stringify(record)))),
      ),
    silver: () => shop.values('SELECT event_id FROM silver_sessionized_activity ORDER BY ALL'),
    held: () => shop.values('SELECT event_id, _reason FROM silver_sessionized_activity_rejects ORDER BY ALL'),
  };
}

/** A shop whose `own.ts` exports the definitions that `define` is given. `add` puts another CSV file into a source's folder. */
export function definingShop(definitions, folders = [], settings = {}) {
  const sources = Object.fromEntries(folders.map((name) => [name, { path: name }]));
  const shop = quickShop({ pipelines: ['own.ts'], ...settings, sources: { ...sources, ...settings.sources } });
  const imports = "import { check, definePipeline, defineSource, defineTable, unique } from 'cartlake';";
  const define = (list, before = '') => shop.write('own.ts', `${imports}\n${before}\nexport default [${list}];`);
  define(definitions);
  let files = 0;
  const add = (source, ...rows) => shop.write(`${source}/${String(++files).padStart(3, '0')}.csv`, lines(...rows));
  return { ...shop, define, add, rows: (table) => shop.values(`FROM ${table} ORDER BY ALL`) };
}
