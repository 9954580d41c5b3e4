import { appendFileSync, copyFileSync, readdirSync, readFileSync, renameSync, statSync } from 'node:fs';
import path from 'node:path';
import { parquetScan } from '../../core/sql.ts';
import { listFiles } from '../../runner/corrections/files.ts';
import { lines, quickShop, zenithShop } from '../pipelines/support.ts';

export const HEADER = 'event_id,event_timestamp,user_id,event_type,product_id,price';
export const BRONZE = 'bronze_user_events';
export const SILVER = 'silver_sessionized_activity';

/** A purchase on a day of 2024, such as `03-01`. */
export const sale = (id, day, price = '', user = 1, product = 1) =>
  `${id},2024-${day}T10:00:00Z,${user},purchase,${product},${price}`;

/** Gives a shop the means to change its files. */
export function withFiles(shop) {
  const at = (name) => path.join(shop.folder, name);
  return {
    ...shop,
    append: (name, text) => appendFileSync(at(name), text),
    copy: (from, to) => copyFileSync(at(from), at(to)),
    rename: (from, to) => renameSync(at(from), at(to)),
    model: (name, options, sql) => shop.write(`models/${name}.sql`, `/*\n${options}\n*/\n${sql}`),
    files: (pattern) => shop.inLake((context) => listFiles(context, pattern)),
    rows: (table) => shop.values(`FROM ${table} ORDER BY ALL`),
    retract: (...paths) => shop.run('retract', { paths }),
    erase: (...customers) => shop.run('erase', { customers, yes: true }),
  };
}

/** `sell` writes a file of events, and runs up to `table`. */
export function eventShop(table = SILVER, settings = {}) {
  const shop = withFiles(zenithShop(settings));
  const refresh = (input) => shop.run(table, input);
  return {
    ...shop,
    refresh,
    sell(name, ...sales) {
      shop.write(`events/${name}`, lines(HEADER, sales));
      return refresh();
    },
    prices: (from = SILVER) => shop.values(`SELECT event_id || '=' || price::DOUBLE FROM ${from} ORDER BY ALL`),
  };
}

/** The paths below a folder whose names, text or rows have one of these words. */
export function pathsHolding(shop, folder, ...words) {
  return shop.inLake(async ({ work }) => {
    const found = [];
    for (const name of readdirSync(folder, { recursive: true })) {
      const file = path.join(folder, name);
      const rows =
        name.endsWith('.parquet') &&
        (await work.session.rows(`SELECT to_json(t) AS row FROM ${parquetScan([file])} AS t`));
      const text = `${decodeURIComponent(name)} ${JSON.stringify(rows)} ${statSync(file).isFile() ? readFileSync(file, 'latin1') : ''}`;
      if (words.some((word) => text.toLowerCase().includes(word.toLowerCase()))) found.push(name);
    }
    return found;
  });
}

export const LINE = 'order_id,customer_id,product_name,transaction_date,amount';

/** A shop whose sources are the folders of their names. `channels` changes which of them are its channels. */
export function bookShop(sources = ['transactions'], books = undefined, settings = {}) {
  const shop = withFiles(quickShop());
  const configure = (names, own = {}) =>
    shop.configure({
      ...settings,
      sources: { ...Object.fromEntries(names.map((name) => [name, { path: name }])), ...own.sources },
      shop: (books || own.shop) && { ...books, ...own.shop },
    });
  configure(sources);
  return {
    ...shop,
    configure,
    refresh: (input) => shop.run('daily_sales', input),
    /** Each order's net, as `1=10`. */
    orders: () => shop.values("SELECT order_id || '=' || sum(net)::DOUBLE FROM sales GROUP BY order_id ORDER BY ALL"),
    net: async () => (await shop.values('SELECT sum(net)::DOUBLE FROM daily_sales'))[0],
    buyers: () => shop.values('SELECT customer_id FROM order_lines ORDER BY order_id, ordered_at'),
  };
}
