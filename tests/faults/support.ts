import { existsSync, readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, inject, onTestFinished, vi } from 'vitest';
import { withLake } from '../../client/local/lake.ts';
import { shortName } from '../../core/text.ts';
import { plainRows } from '../../engine/plain-rows.ts';
import { Catalog } from '../../lake/catalog.ts';
import { snapshotQuery } from '../../lake/delta/index.ts';
import { LocalStorage } from '../../lake/storage/local.ts';
import { snapshotOf } from '../../lake/targets.ts';
import { newShop } from '../support/shop.ts';
import { serve } from '../support/temporal.ts';
import { filesOfDay, sourcesIn } from './files.ts';

// These tests wait for many runs and processes in a row, which takes long on a busy machine.
const PATIENCE_MS = 300_000;
vi.setConfig({ testTimeout: PATIENCE_MS });

/** A shop on which the first day's files have landed. */
export function faultShop(settings = {}) {
  const shop = newShop({
    sources: sourcesIn('data'),
    retries: { firstDelay: '1 ms' },
    zenith: { lateEvents: 'hold' },
    threads: 1,
    maxSteps: 4,
    ...settings,
  });
  const land = (day) => {
    for (const [name, content] of filesOfDay(day)) shop.write(`data/${name}`, content);
  };
  land(1);
  return { ...shop, land };
}

/** Every table's rows, in one order, without the columns that tell when and where a run was. */
export function tablesOf({ folder }) {
  return withLake(folder, {}, async ({ work }) => {
    const tables = {};
    for (const name of await new Catalog(work.storage, work.lake).tables()) {
      const query = await snapshotQuery(work, await snapshotOf(work, name));
      const rows = await plainRows(work.session, query, { rows: 1_000_000 });
      tables[shortName(name)] = rows
        .map(({ ingestion_timestamp, _rejected_at, _cartlake_read_at, _cartlake_file, _source_file, ...row }) =>
          JSON.stringify({ ...row, file: path.basename(_source_file ?? _cartlake_file ?? '') }),
        )
        .sort();
    }
    return tables;
  });
}

const MEDALLION = /^(bronze|product_history|silver|reporting|gold|customer_purchase)/;

/** The tables with matching names after each of two days on which nothing goes wrong: `[first, second]`. */
export async function cleanTables(names = MEDALLION) {
  // Made by the first test that asks, for all test files.
  const file = path.join(inject('sharedFolder'), 'clean-tables.json');
  if (!existsSync(file)) {
    const shop = faultShop();
    const { run } = await serve(shop);
    await run('all');
    const first = await tablesOf(shop);
    shop.land(2);
    await run('all');
    await new LocalStorage().write(file, JSON.stringify([first, await tablesOf(shop)]));
  }
  const matching = (tables) => Object.fromEntries(Object.entries(tables).filter(([name]) => names.test(name)));
  return JSON.parse(readFileSync(file, 'utf8')).map(matching);
}

export const stagedRuns = ({ lake }) =>
  existsSync(path.join(lake, '_staging')) ? readdirSync(path.join(lake, '_staging')) : [];

export const until = (condition) => vi.waitUntil(condition, { timeout: PATIENCE_MS, interval: 50 });

/** A place where a step waits until the test lets it go on. */
function gate() {
  const result = { arrivals: 0 };
  const opened = new Promise((resolve) => {
    result.open = resolve;
  });
  result.pass = () => {
    result.arrivals++;
    return opened;
  };
  result.reached = (arrivals = 1) => until(() => result.arrivals >= arrivals);
  return result;
}

/** For `wrap`: sends each extract, transform and load through `around(step, go, request)`. */
export const aroundSteps = (around) => (activities) => ({
  ...activities,
  ...Object.fromEntries(
    ['extract', 'transform', 'load'].map((kind) => [
      kind,
      (request) => {
        const step = `${kind} ${shortName(request.table?.name ?? request.extract.table)}`;
        return around(step, () => activities[kind](request), request);
      },
    ]),
  ),
});

/** Sends each write that makes something visible in a lake through `around(name, go)`. Names leave out numbers. */
export function aroundCommits({ lake }, around) {
  const spies = ['create', 'write', 'replaceFolder'].map((method) => {
    const original = LocalStorage.prototype[method];
    return vi.spyOn(LocalStorage.prototype, method).mockImplementation(function (...args) {
      const go = () => original.apply(this, args);
      const location = path.relative(lake, args[method === 'replaceFolder' ? 1 : 0]);
      if (/^(\.\.|_staging)/.test(location)) return go();
      return around(location.replace(/\/[\da-f-]{12,}\.json$/, ''), go);
    });
  });
  const restore = () => {
    for (const spy of spies) spy.mockRestore();
  };
  onTestFinished(restore);
  return restore;
}

/** Does `action` again until it ends. Each try is killed one commit later than the last. Returns the commits that were reached. */
export async function killAtEachCommit(shop, action) {
  let isDead = false;
  const reached = new Set();
  const restore = aroundCommits(shop, async (written, go) => {
    const name = written.replace(/\d{20}/, '');
    if (isDead) throw new Error('killed');
    const result = await go();
    if (reached.has(name)) return result;
    reached.add(name);
    isDead = true;
    throw new Error('killed');
  });
  while (!(await action().catch((error) => void expect(error.message).toBe('killed')))) isDead = false;
  restore();
  return [...reached];
}

/** Holds the first commit whose name ends in `ending`, before or after it is made. `made` is its result. */
export function holdCommit(shop, ending, moment = 'before') {
  const held = gate();
  aroundCommits(shop, (name, go) => {
    if (!name.endsWith(ending) || held.made) return go();
    held.made = moment === 'before' ? held.pass().then(go) : go().finally(held.pass);
    return held.made;
  });
  return held;
}

/** The files that a run's sinks wrote, by path in the output folder. */
export function outputsOf({ lake }) {
  const folder = path.join(lake, 'apple_analysis', 'output');
  const files = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.csv'));
  return files.map((name) => [path.dirname(name), readFileSync(path.join(folder, name), 'utf8')]).sort();
}
