import { ident } from '../../../core/sql.ts';
import { plural } from '../../../core/text.ts';
import {
  DataError,
  literal,
  type Output,
  printable,
  rowsWithIds,
  rowsWithoutIds,
  type Step,
  sql,
  sqlFile,
} from '../../../dag/api.ts';
import { inputNamed, rateRows } from '../rates.ts';
import { statusMeaning } from '../statuses.ts';
import { type Channel, Channels, type LineColumn, type Narrow } from './channels.ts';
import { type Facts, factsOf, IS_ON_OTHER_DAY } from './facts.ts';
import { mayHaveNamesakes, namesakesIn, WHICH_ORDER } from './namesakes.ts';

const RENAMED = sqlFile('./renamed.sql', import.meta.url);
const PRICED = sqlFile('./priced.sql', import.meta.url);
const SHARES = sqlFile('./shares.sql', import.meta.url);
const WITH_SHARES = sqlFile('./with-shares.sql', import.meta.url);
const MATCHES = sqlFile('./matches.sql', import.meta.url);
const REFUNDS = sqlFile('./refunds.sql', import.meta.url);
const RETURNED = sqlFile('./returned.sql', import.meta.url);
const ORDER_LINES = sqlFile('./order-lines.sql', import.meta.url);

const MONEY = 'DECIMAL(18, 4)';

/** What stands in for a stage that the shop's data has no need of. DuckDB drops a join with it. */
const EMPTY = {
  _catalog_by_id: { id: 'TEXT', name: 'TEXT', price: MONEY, unit_cost: MONEY, listed_category: 'TEXT' },
  _catalog_by_name: { folded: 'TEXT', id: 'TEXT', price: MONEY, unit_cost: MONEY, listed_category: 'TEXT' },
  _renamed: { product_id: 'TEXT', is_shared: 'BOOLEAN', latest_name: 'TEXT' },
  _namesakes: { channel: 'TEXT', order_id: 'TEXT', has_namesake: 'BOOLEAN' },
  _shares: {
    ...{ line: 'BIGINT', discount_share: MONEY, tax_share: MONEY, shipping_share: MONEY },
    ...{ stated_total: MONEY, order_difference: MONEY, order_cancelled_at: 'TIMESTAMPTZ' },
  },
  _day_rates: { rate_code: 'TEXT', rate_day: 'DATE', day_rate: 'DOUBLE' },
  _refunds: {
    ...{ line: 'BIGINT', paid_back: MONEY, shop_paid_back: MONEY, is_reversed: 'BOOLEAN' },
    refunds: `STRUCT(refunded_at TIMESTAMPTZ, amount ${MONEY}, tax ${MONEY}, shipping ${MONEY}, is_cancellation BOOLEAN)[]`,
  },
  _returned: { returned_line: 'BIGINT' },
};

type Stage = keyof typeof EMPTY;

const withQueries = (queries: Record<string, string>, last: string) =>
  `WITH ${Object.entries(queries).map(([name, query]) => `${name} AS NOT MATERIALIZED (${query}\n)`)} FROM (${last}\n)`;

/** The lines of the orders in the view `touched`. Lines without an order id go by their time. */
export const touchedLines = (rows: string, ids: { name: string; type: string }[], time: string): string =>
  [
    rowsWithIds(rows, ids, 'SELECT order_id FROM touched'),
    rowsWithoutIds(rows, ids, time, 'SELECT ordered_at FROM touched'),
  ]
    .filter(Boolean)
    .join(' UNION ALL ');

/** A channel's lines of some customers, given as a query of their ids in `order_lines`. */
export function ofCustomers(rows: string, channel: Channel, ids: string): string {
  const own = `SELECT if(starts_with(id::TEXT, ${literal(channel.prefix)}), (id::TEXT)[${channel.prefix.length + 1}:], id::TEXT) FROM (${ids}) AS ids(id)`;
  return rowsWithIds(rows, channel.filled('customer_id'), own);
}

export const mayBeReturn = (channel: Channel): string =>
  [
    channel.has('quantity') && 'quantity < 0',
    ...channel
      .filled('amount', 'unit_price', 'shop_amount')
      .map(({ name }) => `(${channel.value('quantity')} IS NULL AND ${name} < 0)`),
  ]
    .filter(Boolean)
    .join(' OR ') || 'false';

/** Works out order lines in stages. Each is a temporary table, unless nothing in the data needs it. */
export class Stages {
  private readonly made = new Set<Stage>();
  private isPricingReady = false;
  private knownFacts: Facts | undefined;

  private constructor(
    private readonly step: Step,
    readonly channels: Channels,
  ) {
    this.knownFacts = step.remembered as Facts | undefined;
  }

  static async open(step: Step): Promise<Stages> {
    return new Stages(step, await Channels.of(step));
  }

  async facts(): Promise<Facts> {
    if (!this.knownFacts && this.channels.has('product_id')) await this.identifyProducts();
    this.knownFacts ??= await factsOf(this.step, this.channels);
    return this.knownFacts;
  }

  /** A query for some or all of the channels' lines, each with its product and its own amounts. */
  async priced(narrow?: Narrow): Promise<string> {
    return this.pricedFrom(this.channels.lines(await this.facts(), narrow));
  }

  /** The table's rows and rejects: those of the orders in `touched`, or without that view, all. */
  async rows(): Promise<Output> {
    const { step, channels } = this;
    const facts = await this.facts();
    const isPart = step.has('touched');
    const narrow: Narrow | undefined = isPart
      ? (rows, channel) => touchedLines(rows, channel.filled('order_id', 'transaction_id'), 'transaction_date')
      : undefined;
    if (mayHaveNamesakes(channels)) await this.make('_namesakes', namesakesIn(channels.lines(facts, narrow)));
    let priced = await this.priced(narrow);
    if (isPart) {
      await step.run(`CREATE OR REPLACE TEMP TABLE _priced AS ${priced}`);
      priced = 'FROM _priced';
    }
    const refundedStatuses = await this.checkLines(priced);
    if (channels.has('order_discount', 'order_tax', 'order_shipping', 'order_total', 'cancelled_at'))
      await this.make('_shares', withQueries({ priced }, SHARES));
    if (facts.hasForeignAmounts)
      await this.make(
        '_day_rates',
        `SELECT needed.currency AS rate_code, needed.day AS rate_day, rate AS day_rate
         FROM (SELECT DISTINCT currency, day_of(ordered_at) AS day FROM (${priced}) WHERE currency <> shop_code()) AS needed
         ASOF JOIN (${rateRows(step.settings)}) AS rates USING (currency, day)`,
      );
    const mayRefund = refundedStatuses.length > 0 || channels.has('refunded', 'order_refunded', 'cancelled_at');
    const rejects =
      mayRefund || step.settings.shop.refunds.length > 0 ? await this.findRefunds(priced, refundedStatuses) : undefined;
    await this.findReturnedLines(isPart);
    const kept = [...channels.kept.values()].map((name, at) => `, kept_${at} AS ${ident(name)}`).join('');
    const lines = this.over(
      { priced, with_shares: WITH_SHARES },
      ORDER_LINES.replace('\nFROM', () => `${kept}\nFROM`),
    );
    return { rows: lines, rejects, anyOrder: true, nulls: this.nullColumns(facts) };
  }

  /** The columns for which neither the channels nor the catalogue have any value. */
  private nullColumns({ currency, ownZone }: Facts): string[] {
    const has = (...names: LineColumn[]) => this.channels.has(...names);
    const isListed = this.made.has('_catalog_by_name');
    const hasTypes = has('line_type') || Object.values(this.step.settings.shop.lineTypes).flat().length > 0;
    const isPriced = has('amount', 'unit_price', 'shop_amount') || isListed || hasTypes;
    const hasRefunds = this.made.has('_refunds');
    const mayHaveValues = {
      ...{ amount: isPriced, shop_amount: isPriced, shop_refunded: isPriced },
      currency: currency !== null,
      customer_name: has('customer_name'),
      location: has('location'),
      product_id: has('product_id') || isListed,
      category: has('category') || isListed,
      shop_discount: has('discount', 'discount_amount', 'discount_rate', 'order_discount'),
      shop_tax: has('tax', 'order_tax'),
      shop_shipping: has('shipping', 'order_shipping') || hasTypes,
      cost: has('cost') || isListed,
      ...{
        refunds: hasRefunds,
        refunded_at: hasRefunds,
        order_total: has('order_total'),
        order_difference: has('order_total'),
      },
      own_time_zone: ownZone !== null,
    };
    return Object.entries(mayHaveValues).flatMap(([name, hasValues]) => (hasValues ? [] : name));
  }

  private async make(stage: Stage, query: string): Promise<void> {
    await this.step.run(`CREATE OR REPLACE TEMP TABLE ${stage} AS ${query}`);
    if (await this.step.exists(`FROM ${stage}`)) this.made.add(stage);
  }

  /** A query that may read the stages, and these other queries by name. */
  private over(queries: Record<string, string>, last: string): string {
    const text = [...Object.values(queries), last].join('\n');
    const absent = Object.entries(EMPTY).filter(([stage]) => !this.made.has(stage as Stage) && text.includes(stage));
    const empty = absent.map(([stage, columns]) => [
      stage,
      `SELECT ${Object.entries(columns).map(([name, type]) => `NULL::${type} AS ${name}`)} WHERE false`,
    ]);
    return withQueries({ ...Object.fromEntries(empty), ...queries }, last);
  }

  private async identifyProducts(): Promise<void> {
    const { step, channels } = this;
    if (this.isPricingReady) return;
    this.isPricingReady = true;
    if (step.has('products')) {
      const columns = await step.columns('products');
      const value = (name: string, type: string) =>
        `${columns.some((one) => one.name === name) ? name : 'NULL'}::${type}`;
      const catalog = `
        SELECT product_id::TEXT AS id, product_name AS name, price, ${value('cost', MONEY)} AS unit_cost,
          ${value('category', 'TEXT')} AS listed_category, _position FROM products`;
      if (channels.has('product_id')) await this.make('_catalog_by_id', `FROM (${catalog}) WHERE id IS NOT NULL`);
      await this.make(
        '_catalog_by_name',
        `SELECT lower(name) AS folded, if(count(DISTINCT id) = 1, min(id), NULL) AS id, arg_max(COLUMNS(['price', 'unit_cost', 'listed_category']), _position)
         FROM (${catalog}) GROUP BY folded`,
      );
    }
    if (channels.has('product_id')) await this.make('_renamed', this.over({ lines: channels.lines({}) }, RENAMED));
  }

  private async pricedFrom(lines: string): Promise<string> {
    const { currency, ownZone } = await this.facts();
    const { lineTypes } = this.step.settings.shop;
    const listed = Object.entries(lineTypes).flatMap(([type, names]) =>
      names.map((name) => sql`WHEN is_product(name, ${name}) OR is_product(id, ${name}) THEN ${type}`),
    );
    await this.identifyProducts();
    await this.step.run(`
      CREATE OR REPLACE TEMP MACRO shop_code() AS ${literal(currency)}::TEXT;
      CREATE OR REPLACE TEMP MACRO own_zone(transaction_date, utc_offset) AS ${ownZone ? `if(${IS_ON_OTHER_DAY}, ${literal(ownZone)}, NULL)` : 'NULL::TEXT'};
      CREATE OR REPLACE TEMP MACRO at_rate(amount, rate) AS if(rate = 1, amount::${MONEY}, round(amount * rate, 4)::${MONEY});
      CREATE OR REPLACE TEMP MACRO type_of_line(stated, name, id) AS CASE ${listed.join(' ')}
        WHEN stated IS NULL THEN 'product' ELSE replace(lower(stated), ' ', '_') END`);
    return this.over({ lines: `SELECT *, ${WHICH_ORDER} AS which_order FROM (${lines})` }, PRICED);
  }

  /** Fails for a value that would have to be guessed. Returns the statuses that mean a refund. */
  private async checkLines(priced: string): Promise<string[]> {
    const { step, channels } = this;
    const list = (values: string[]) =>
      values
        .slice(0, 10)
        .map((value) => JSON.stringify(printable(value)))
        .join(', ');
    if (!channels.has('status', 'line_type', 'discount_rate')) return [];
    const found = await step.rows<{
      source: string;
      status: string;
      meaning: string | null;
      type: string;
      rate: number;
    }>(`
      SELECT *, ${statusMeaning('status', step.settings)} AS meaning FROM (
        SELECT source, status, line_type AS type, max(abs(discount_rate)) AS rate, count(*) AS lines,
          bool_and(cancelled_at IS NOT NULL) AS is_cancelled
        FROM (${priced}) GROUP BY ALL
      ) WHERE meaning IS NOT NULL OR NOT is_cancelled ORDER BY lines DESC, status`);
    const unknown = found.filter(({ meaning }) => meaning === null);
    const statuses = list([...new Set(unknown.map(({ status }) => status))]);
    if (unknown[0])
      throw new DataError(
        `Lines of ${unknown[0].source} have the status ${statuses}, which may or may not be a sale.`,
        `If so, set shop.sold to [${statuses}]. List any that is no sale in shop.notSold.`,
      );
    const mistyped = found.find(({ type }) => !['product', 'shipping', 'gift_card', 'tip'].includes(type));
    if (mistyped)
      throw new DataError(
        `Lines of ${mistyped.source} have the line_type ${list([mistyped.type])}, which is not product, shipping, gift_card or tip.`,
        `Correct it, or if that column means something else, rename it in sources.${mistyped.source}.columns.`,
      );
    const percent = found.find(({ rate }) => rate > 1);
    if (percent)
      throw new DataError(
        `Lines of ${percent.source} have a discount_rate of up to ${percent.rate}, but a rate is at most 1.`,
        `If these are percentages, divide them by 100 in sources.${percent.source}.query or in a model.`,
      );
    return found.flatMap(({ status, meaning }) => (meaning === 'refunded' ? status : []));
  }

  /** Makes `_refunds`. Returns a query for the listed refunds that belong to no order, if there is a list. */
  private async findRefunds(priced: string, statuses: string[]): Promise<string | undefined> {
    const { step } = this;
    const { refunds: lists } = step.settings.shop;
    const listed = [
      ...lists.map(
        (name) => `
          SELECT ${literal(name)} AS list, order_id::TEXT AS order_id, abs(amount) AS amount, refunded_at, transaction_id::TEXT AS transaction_id,
            product_id::TEXT AS product_id, product_name, channel, export_layout, source_file,
            platform_order_id, currency_code(currency) AS currency FROM ${inputNamed(name)}`,
      ),
      `SELECT '' AS list, '' AS order_id, 0::${MONEY} AS amount, now() AS refunded_at, '' AS transaction_id, '' AS product_id, '' AS product_name,
         '' AS channel, '' AS export_layout, '' AS source_file, '' AS platform_order_id, '' AS currency WHERE false`,
    ].join(' UNION ALL ');
    const isRefunded = `
      refunded <> 0 OR order_refunded <> 0 OR cancelled_at IS NOT NULL OR has_refunded_status(status)
      OR order_number IN (SELECT order_id FROM _listed_refunds)`;
    const some = `FROM (${priced}) WHERE order_hash IN (SELECT order_hash FROM (${priced}) WHERE ${isRefunded})`;
    await step.run(`
      CREATE OR REPLACE TEMP MACRO has_refunded_status(status) AS coalesce(list_contains(${literal(statuses)}::TEXT[], status), false);
      CREATE OR REPLACE TEMP TABLE _listed_refunds AS
        SELECT row_number() OVER () AS refund, * FROM (${listed}) ${step.has('touched') ? 'WHERE order_id IN (SELECT order_id FROM touched)' : ''};
      CREATE OR REPLACE TEMP TABLE _refunded_lines AS ${this.over({ priced: some }, WITH_SHARES)};
      CREATE OR REPLACE TEMP TABLE _matches AS ${MATCHES}`);
    if (lists.length > 0) await this.checkMatches();
    if (await step.exists('FROM _refunded_lines')) {
      await this.make('_refunds', withQueries({ _rates: rateRows(step.settings) }, REFUNDS));
      const [over] = await step.rows<{ orders: number; example: string }>(`
        SELECT count(DISTINCT order_hash)::DOUBLE AS orders, min(order_id) AS example
        FROM _refunded_lines SEMI JOIN (FROM _refunds WHERE is_overpaid) USING (line)`);
      if (over?.orders)
        step.warn(
          `More was refunded than was paid for ${plural(over.orders, 'order')}, such as ${printable(String(over.example))}, and only what was paid counts. Look for a refund that is listed twice, or a missing line.`,
        );
    }
    if (lists.length === 0) return undefined;
    return `
      SELECT source_file AS _source_file, 'unknown_order' AS _reason, list AS source, order_id, amount, refunded_at, channel
      FROM _matches WHERE order_hash IS NULL`;
  }

  private async checkMatches(): Promise<void> {
    const [unclear] = await this.step.rows<{ list: string; file: string; id: string; channels: string[] }>(`
      SELECT any_value(list) AS list, any_value(source_file) AS file, any_value(order_id) AS id, list(order_channel ORDER BY order_channel) AS channels
      FROM _matches GROUP BY refund HAVING count(*) > 1 ORDER BY ALL LIMIT 1`);
    if (unclear)
      throw new DataError(
        `${printable(unclear.file)} has a refund of the order ${printable(unclear.id)}, and ${printable(unclear.channels.join(' and '))} each have such an order.`,
        `Give ${unclear.list} a column ${new Set(unclear.channels).size > 1 ? 'channel' : 'platform_order_id'}, in its files or in sources.${unclear.list}.query.`,
      );
  }

  /** Makes `_returned`. For a part of the orders, it reads only the lines of those of their customers who returned something. */
  private async findReturnedLines(isPart: boolean): Promise<void> {
    const { step, channels } = this;
    if (!channels.has('customer_id') || channels.all.every((channel) => mayBeReturn(channel) === 'false')) return;
    const sold = 'FROM _priced WHERE quantity > 0';
    const [{ since = null } = {}] = isPart
      ? await step.rows<{ since: Date | null }>(`SELECT min(ordered_at) AS since ${sold}`)
      : [];
    if (isPart && !since) return;
    const later = since ? `AND transaction_date >= ${literal(since)}` : '';
    const returns = await this.priced((rows, channel) => `FROM (${rows}) WHERE (${mayBeReturn(channel)}) ${later}`);
    await step.run(`
      CREATE OR REPLACE TEMP TABLE _returns AS
      SELECT customer_id, lower(product_name) AS product_of_return, ordered_at AS returned_at, -quantity AS returned_units
      FROM (${returns}) WHERE quantity < 0 AND customer_id IS NOT NULL
      ${isPart ? `AND (customer_id, product_of_return) IN (SELECT (customer_id, lower(product_name)) ${sold})` : ''}`);
    if (!(await step.exists('FROM _returns'))) return;
    const priced = await this.priced((rows, channel) =>
      ofCustomers(`FROM (${rows}) WHERE true ${later}`, channel, 'SELECT customer_id FROM _returns'),
    );
    await this.make('_returned', withQueries({ priced }, RETURNED));
  }
}
