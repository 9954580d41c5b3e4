import { total } from '../../../core/numbers.ts';
import { literal } from '../../../core/sql.ts';
import { rateList } from '../../../pipelines/shop/sources.ts';
import { allNamed, isNamed, NAMES } from '../evidence/names.ts';
import type { Table } from '../evidence/table.ts';
import { paramQuestion } from '../plan.ts';
import type { PlanBuilder } from './builder.ts';
import { defined, timeOf } from './lines.ts';
import { isPriced, type Lines, type PricedLines, queryOf } from './sales.ts';
import { currencyCodesIn, type Field, numberIn, Star } from './star.ts';
import { chosenBy, type Expression, expression, isPlain, ofField, over, times } from './terms.ts';

// Which currency the prices are in, and which way round the exchange rates are.

const RATE = `${NAMES.exchangeRate}, (average |avg |mid |close |closing )?rate( to| in| per| from)?, (to|per|units per|per unit), value`;
const CODE = `${NAMES.currency}, (from|to|base|quote|source|target) (currency( code)?)?, code`;

/** Roughly what a unit has been worth in US dollars. It only tells a rate from its inverse. */
const IN_DOLLARS: Record<string, number> = Object.fromEntries(
  (
    'USD 1, EUR 1.15, GBP 1.35, CHF 1.1, CAD 0.77, AUD 0.72, NZD 0.66, SGD 0.74, PLN 0.26, BRL 0.22, DKK 0.15, CNY 0.14, ' +
    'HKD 0.13, SEK 0.11, NOK 0.11, ZAR 0.06, MXN 0.055, CZK 0.044, INR 0.013, JPY 0.008, HUF 0.003, KRW 0.0008'
  )
    .split(', ')
    .map((entry) => [entry.slice(0, 3), Number(entry.slice(4))]),
);
/** With fewer products, equal prices in several currencies may be a shop's round list prices. */
const MANY_PRODUCTS = 20;

type Direction = 'multiply' | 'divide';
type Rates = Map<string, number>;

/** How far the prices of one product differ between currencies, once each is converted by its rate to this power. */
function spreadOfPrices({ sample, money, quantity }: PricedLines, rates: Rates, power: number) {
  const { gross } = money.reading ?? {};
  const prices = gross && (quantity ? over(gross, sample.term(quantity)) : gross).values;
  const byProduct = new Map<string | null, Map<string, number>>();
  for (const [at, { product, currency }] of sample.lines.entries()) {
    const [code, price] = [currency?.toUpperCase() ?? '', Math.abs(prices?.[at] ?? 0)];
    if (price > 0 && rates.has(code))
      byProduct.set(
        product,
        (byProduct.get(product) ?? new Map()).set(code, Math.log(price * (rates.get(code) as number) ** power)),
      );
  }
  const ranges = [...byProduct.values()]
    .filter(({ size }) => size > 1)
    .map((logs) => Math.max(...logs.values()) - Math.min(...logs.values()));
  return { products: ranges.length, spread: total(ranges) };
}

/** Undefined if neither the prices, the column's name nor the size of the rates shows it. */
function directionOf(all: PricedLines[], rates: Rates, base: string, named?: Direction): Direction | undefined {
  const [same, multiplied, divided] = [0, 1, -1].map((power) =>
    total(all.map((lines) => spreadOfPrices(lines, rates, power).spread)),
  ) as [number, number, number];
  if (Math.min(multiplied, divided) < same / 2) return multiplied < divided ? 'multiply' : 'divide';
  if (named) return named;
  const known = [...rates].filter(([code]) => code !== base && code in IN_DOLLARS && base in IN_DOLLARS);
  const distance = (power: number) =>
    total(
      known.map(([code, rate]) =>
        Math.abs(Math.log((rate ** power * (IN_DOLLARS[base] as number)) / (IN_DOLLARS[code] as number))),
      ),
    );
  if (known.length > 0 && distance(1) <= distance(-1)) return 'multiply';
  return distance(1) - distance(-1) > 0.4 ? 'divide' : undefined;
}

function directionByName({ name }: Field, base: string): Direction | undefined {
  if (new RegExp(`per.?${base}|from.?${base}`, 'i').test(name)) return 'divide';
  return new RegExp(`(to|in).?${base}|${base}.?per`, 'i').test(name) ? 'multiply' : undefined;
}

/** The expression for the direction, or for the one that the user will choose. */
function directed(
  builder: PlanBuilder,
  direction: Direction | undefined,
  rate: Field,
  base: string,
  choices: Record<Direction, Expression>,
): Expression {
  if (direction) return choices[direction];
  const text = `To get ${base}, is an amount multiplied by "${rate.name}" in ${rate.join.contents.table.label}, or divided by it?`;
  builder.plan.questions.push(
    paramQuestion('rate_is_to', text, [
      ['multiply', `it is so many ${base} for one unit`],
      ['divide', `it is so many units for one ${base}`],
    ]),
  );
  return chosenBy('rate_is_to', choices);
}

async function meanRates(
  { evidence }: PlanBuilder,
  star: Star,
  code: Expression,
  rate: Field,
  condition = 'true',
): Promise<Rates> {
  const rows = await evidence.session.rows<{ code: string; rate: number }>(`
    SELECT upper(${code.sql}) AS code, avg(${numberIn(rate)}) AS rate ${star.from([...code.fields, rate])} WHERE ${condition} GROUP BY 1 HAVING avg(${numberIn(rate)}) > 0`);
  return new Map(rows.map((row) => [row.code, row.rate]));
}

/** Where each product costs the same number in every currency, the column may only say what the customer paid in. */
function askIfUnconverted(builder: PlanBuilder, lines: PricedLines, rates: Rates, base: string): void {
  const [same, multiplied] = [0, 1].map((power) => spreadOfPrices(lines, rates, power));
  const { currency, shop_amount } = lines.columns;
  if (!currency || !same || !multiplied || same.products < MANY_PRODUCTS || same.spread > multiplied.spread / 10)
    return;
  const param = `${lines.name}_prices_are_in`;
  const text = `In ${lines.table.label}, a product has the same price in every currency. Which currency are the prices in?`;
  const codes = [...new Set([base, ...(currency.fields[0]?.examples ?? [])])];
  const choices = codes.map((code): [string, string] => [code, `all are in ${code}`]);
  builder.plan.questions.push(paramQuestion(param, text, [...choices, ['each', 'each is in that of its order']]));
  lines.columns.currency = expression`if($${param} = 'each', ${currency}, $${param})`;
  if (shop_amount) lines.columns.shop_amount = expression`if($${param} = 'each', ${shop_amount}, NULL)`;
}

/** A price in a column such as `Price USD`, or in the catalogue, has one currency whatever the customer paid in. */
function fixCurrency(builder: PlanBuilder, lines: PricedLines): void {
  const { base, proofs = [] } = lines.money.reading ?? {};
  if (base?.currency) {
    lines.columns.currency = expression`${literal(base.currency)}`;
    builder.set('shop', { currency: base.currency, ...(builder.plan.settings.shop as object) });
  } else if (
    base?.join.scope === 'product' &&
    proofs.length === 0 &&
    (lines.columns.currency?.fields[0]?.examples.length ?? 0) > 1
  ) {
    const own = lines.star.find(['product'], NAMES.currency, 'text');
    lines.columns = defined({ ...lines.columns, currency: own && ofField(own) });
    lines.money.notes.push("The catalogue's prices are taken to be in one currency, whatever the customer paid in.");
  }
}

/** Converts lines that have a rate of their own. */
async function useOwnRate(builder: PlanBuilder, lines: PricedLines): Promise<boolean> {
  const { star, sample, money, columns } = lines;
  const rate = star.find(['line', 'order'], `${NAMES.exchangeRate}`, 'number');
  if (!rate || !columns.currency?.fields[0] || !money.reading) return false;
  const rates = await meanRates(builder, star, columns.currency, rate);
  const base = rate.currency ?? [...rates].find(([, value]) => value === 1)?.[0];
  if (!base) return false;
  const [{ net }, term] = [money.reading, sample.term(rate)];
  columns.shop_amount = directed(builder, directionOf([lines], rates, base, directionByName(rate, base)), rate, base, {
    multiply: times(net, term),
    divide: over(net, term),
  });
  builder.set('shop', { currency: base });
  askIfUnconverted(builder, lines, rates, base);
  return true;
}

const mayHaveRates = ({ headings, layout, subject }: Table) =>
  !layout &&
  (!subject || subject === 'rate' || subject === 'currency') &&
  allNamed(headings, RATE).length > 0 &&
  allNamed(headings, `${CODE}, currency #`).length > 0;

/** Decides the currency of each table of lines, and adds the table of exchange rates if they need one. */
export async function addCurrencies(builder: PlanBuilder, all: Lines[]): Promise<void> {
  const { evidence } = builder;
  const priced = all.filter(isPriced);
  const open: Lines[] = [];
  for (const lines of priced) fixCurrency(builder, lines);
  for (const lines of all)
    if (lines.columns.currency && !(isPriced(lines) && (await useOwnRate(builder, lines)))) open.push(lines);
  const table = evidence.tables.find(mayHaveRates);
  if (!table) return;
  const codes =
    open.length === 0
      ? []
      : await evidence.session.column<string>(`
    SELECT upper(code) FROM (${open.map((lines) => queryOf(lines, { code: lines.columns.currency })).join(' UNION ALL ')})
    WHERE code IS NOT NULL GROUP BY 1 ORDER BY count(*) DESC, 1`);
  if (codes.length === 0 || (codes.length === 1 && !open.some(({ columns }) => columns.currency?.fields[0])))
    return builder.leaveOut(table, 'Taken for exchange rates, but all prices are in one currency.');
  const contents = await evidence.read(table);
  const star = contents && (await Star.around(evidence, contents, 'rate'));
  const [rate, [first, second] = []] = [
    star?.find(['rate'], RATE, 'number'),
    star && currencyCodesIn(star, ['rate'], CODE),
  ];
  if (!star || !rate || !first) return;

  // A table of pairs has the shop's currency in one of its two columns.
  const isTarget = (field: Field) => isNamed(field, '(to|quote|target).*');
  const constant = [first, second].find((field) => second && field?.examples.length === 1);
  const other = second && (constant ?? [first, second].find(isTarget) ?? second);
  const code = other === first ? (second as Field) : first;
  const listed = await meanRates(builder, star, ofField(code), rate);
  const stated = (builder.plan.settings.shop as { currency?: string } | undefined)?.currency;
  const base =
    constant?.examples[0]?.toUpperCase() ??
    rate.currency ??
    (other
      ? undefined
      : ([...listed].find(([, value]) => value === 1)?.[0] ?? codes.find((one) => !listed.has(one)))) ??
    stated ??
    (codes[0] as string);
  const condition = other && !constant ? expression`upper(${other}) = ${literal(base)}` : undefined;
  const rates = (await meanRates(builder, star, ofField(code), rate, condition?.sql)).set(base, 1);
  const named =
    directionByName(rate, base) ??
    (other && isNamed(other, '(to|target).*')
      ? 'multiply'
      : other && isNamed(other, '(from|source).*')
        ? 'divide'
        : undefined);
  const time = timeOf(star, ['rate'], `${NAMES.date}, .*(date|day|from)`);
  const columns = {
    day: time ?? expression`DATE '1900-01-01'`,
    currency: ofField(code),
    rate: directed(builder, directionOf(priced, rates, base, named), rate, base, {
      multiply: ofField(rate),
      divide: expression`1 / ${rate}`,
    }),
  };
  for (const lines of priced.filter((one) => open.includes(one))) askIfUnconverted(builder, lines, rates, base);
  const name = builder.freeName('rates');
  builder.set('shop', { currency: base, rates: name });
  if (!condition && Object.values(columns).every(isPlain))
    return builder.addMapped(name, star, columns, {
      takenFor: `exchange rates, in ${base} for one unit`,
      notes: [],
      specs: rateList(name).columns,
    });
  const model = {
    name: 'daily_rates',
    notes: [`What one unit of each currency is worth in ${base}.`],
    checks: [{ unique: ['day', 'currency'] }],
  };
  const own = (field: Field) => (field.join.link ? star.keysOf(field.join) : field);
  const key = [...(time?.fields ?? []), code, ...(other ? [other] : [])].flatMap(own);
  builder.addModelSource(
    name,
    await builder.addModel(model, star, columns, { key }, { clauses: condition && [expression`WHERE ${condition}`] }),
    'exchange rates',
  );
}
