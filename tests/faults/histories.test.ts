import fc from 'fast-check';
import { expect, test } from 'vitest';
import { eventShop, HEADER } from '../change/support.ts';
import { aroundCommits, tablesOf } from './support.ts';

const HISTORIES = Number(process.env.HISTORIES ?? 4);
const COLUMNS = HEADER.split(',');
const ACTIONS = [
  'land',
  'land',
  'grow',
  'grow',
  'copy',
  'rename',
  'archive',
  'correct',
  'retract',
  'wrongDate',
  'run',
  'run',
  'kill',
];

/** The medallion, and a model of each incremental kind on a source, on silver and on another model. */
function modelledShop() {
  const shop = eventShop('all', { zenith: { watermark: '30 days' } });
  const typed = 'event_id, TRY_CAST(price AS DOUBLE) AS price';
  shop.model(
    'appended',
    'incremental: { input: user_events }\nledger: true',
    'SELECT event_id, price * 2 AS doubled FROM user_events',
  );
  shop.model(
    'once',
    'incremental: { input: user_events }\ndropDuplicates: event_id',
    `SELECT ${typed} FROM user_events`,
  );
  shop.model(
    'counted',
    'incremental: { input: user_events, key: event_id }',
    'SELECT event_id, count(*) AS n FROM user_events GROUP BY 1',
  );
  shop.model(
    'chained',
    'incremental: { input: silver_sessionized_activity }',
    `SELECT ${typed} FROM silver_sessionized_activity`,
  );
  shop.model('by_price', 'incremental: { input: once, by: price }', 'SELECT price, count(*) AS n FROM once GROUP BY 1');
  return shop;
}

/** Plays actions on a shop, and keeps the whole text of each file that still counts. */
class History {
  files = [];
  events = [];
  count = 0;

  constructor(shop, dice) {
    this.shop = shop;
    this.dice = dice.values();
  }

  below = (limit) => this.dice.next().value % limit;
  pick = (items) => items[this.below(items.length)];
  there = () => this.files.filter(({ path }) => path);

  /** Some are duplicates, some name an unknown product, and some cannot be read. */
  records(isJson, month = '03') {
    const fresh = () => [
      `e${++this.count}`,
      `2024-${month}-1${this.below(4)}T10:00:00Z`,
      1 + this.below(3),
      'purchase',
      1 + this.below(4),
      100 + this.below(3),
    ];
    const some = Array.from({ length: 3 }, (_, at) =>
      at > 0 && this.below(3) === 0 && this.events.length > 0 ? this.pick(this.events) : fresh(),
    );
    if (month === '03') this.events.push(...some);
    if (this.below(3) === 0) some.splice(1, 0, fresh().with(1, 'soon'));
    const asJson = (values) => JSON.stringify(Object.fromEntries(COLUMNS.map((name, at) => [name, values[at]])));
    return some.map((values) => `${isJson ? asJson(values) : values}\n`).join('');
  }

  /** Its last record may be cut short. */
  save(file, mayCut = true) {
    this.shop.write(file.path, file.text.slice(0, file.text.length - (mayCut ? this.pick([0, 0, 1, 2, 9, 30]) : 0)));
  }

  land(month) {
    const isJson = this.below(2) === 0;
    const path = `events/${++this.count}.${isJson ? 'json' : 'csv'}`;
    const file = {
      path,
      isJson,
      text: (isJson ? '' : `${HEADER}\n`) + this.records(isJson, month),
      copies: [],
      isWrong: Boolean(month),
    };
    this.files.push(file);
    this.save(file);
  }

  wrongDate = () => this.land('09');

  grow(file) {
    file.text += this.records(file.isJson);
    this.save(file);
  }

  async copy(file) {
    await this.complete(file);
    file.copies.push(file.path.replace('.', `-copy${++this.count}.`));
    this.shop.copy(file.path, file.copies.at(-1));
    await this.run();
  }

  async rename(file) {
    await this.run();
    const path = file.path.replace('.', '-new.');
    this.shop.rename(file.path, path);
    file.path = path;
    await this.run();
  }

  async archive(file) {
    if (file.isWrong || this.there().length < 2) return;
    await this.complete(file);
    this.shop.remove(file.path);
    file.path = undefined;
  }

  async correct(file) {
    await this.run();
    for (const copy of file.copies.splice(0)) this.shop.remove(copy);
    file.text = (file.isJson ? '' : `${HEADER}\n`) + this.records(file.isJson);
    this.save(file);
    await this.withKill(() => this.shop.retract(file.path));
  }

  async retract(file) {
    if (this.there().length < 2) this.land();
    await this.run();
    for (const path of [file.path, ...file.copies]) this.shop.remove(path);
    this.files.splice(this.files.indexOf(file), 1);
    await this.withKill(() => this.shop.retract(file.path));
  }

  complete(file) {
    this.save(file, false);
    return this.run();
  }

  run = () => this.shop.refresh();
  kill = () => this.killed(this.run);

  /** From a random commit on nothing is written, as if the process had died just before or after it. */
  async killed(action) {
    let left = this.below(24);
    const isAfter = this.below(2) === 0;
    const restore = aroundCommits(this.shop, async (_, go) => {
      if (left-- > 0) return go();
      if (left === -1 && isAfter) await go();
      throw new Error('killed');
    });
    await action().catch((error) => expect(error.message).toBe('killed'));
    restore();
  }

  async withKill(action) {
    if (this.below(2) === 0) await this.killed(action);
    await action();
  }

  async play(actions) {
    this.land();
    for (const action of actions) await this[action](action === 'land' ? undefined : this.pick(this.there()));
    for (const file of this.files.filter(({ isWrong }) => isWrong)) await this.retract(file);
    for (const file of this.there()) this.save(file, false);
    await this.run();
  }
}

/** Without what tells when a row came, and in which file. A table of rejects may be empty or missing. */
async function comparable(shop) {
  const tables = Object.entries(await tablesOf(shop)).map(([name, rows]) => [
    name,
    rows
      .map((row) =>
        JSON.stringify(
          Object.entries(JSON.parse(row))
            .filter(([column, value]) => value !== null && !/^(file|_cartlake_)/.test(column))
            .sort(),
        ),
      )
      .sort(),
  ]);
  return Object.fromEntries(tables.filter(([, rows]) => rows.length > 0));
}

const histories = fc.sample(
  fc.record({
    actions: fc.array(fc.noBias(fc.constantFrom(...ACTIONS)), { minLength: 12, maxLength: 12 }),
    dice: fc.array(fc.noBias(fc.nat(9999)), { minLength: 2000, maxLength: 2000 }),
  }),
  { seed: 15, numRuns: HISTORIES },
);

test.each(histories.map(({ actions, dice }) => [actions.join(' '), actions, dice]))(
  'every table is what a fresh lake makes of the files that still count, after: %s',
  async (_, actions, dice) => {
    const history = new History(modelledShop(), dice);
    await history.play(actions);
    const fresh = modelledShop();
    for (const [index, { text, isJson }] of history.files.entries())
      fresh.write(`events/${index}.${isJson ? 'json' : 'csv'}`, text);
    await fresh.refresh();
    expect(await comparable(history.shop)).toEqual(await comparable(fresh));
  },
);
