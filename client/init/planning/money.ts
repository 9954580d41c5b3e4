import { total } from '../../../core/numbers.ts';
import { isNamed, NAMES } from '../evidence/names.ts';
import { paramQuestion, type Question } from '../plan.ts';
import { type Candidates, type Reading, rankedReadings, shippingOf } from './readings.ts';
import { agreement, type Sample } from './sample.ts';
import { type Field, isFlag, type Star } from './star.ts';
import {
  absolute,
  chosenBy,
  type Expression,
  expression,
  minus,
  over,
  plus,
  scaled,
  type Term,
  times,
} from './terms.ts';

export interface Money {
  columns: Record<string, Expression>;
  /** Undefined if the lines have no prices. */
  reading?: Reading;
  amountOf: Candidates['amountOf'];
  /** SQL for what makes whole units of an amount in another table of this shop. */
  factorOf(field: Field): string | undefined;
  notes: string[];
  questions: Question[];
}

type Columns = Record<string, Term>;

const isWhole = ({ type }: Field) => /^(byte|short|integer|long)$/.test(String(type));
const median = (values: number[]) =>
  values.filter((value) => value > 0).sort((a, b) => a - b)[values.filter((value) => value > 0).length >> 1] ?? 0;
const examplesOf = (field: Field) => field.examples.map((text) => Math.abs(Number(text)));
const said = ({ name }: Field) => `"${name}"`;

/** Works out what the money columns of a table of lines mean. `prefix` makes the names of its parameters unique. */
export function mapMoney(star: Star, sample: Sample, quantity: Field | undefined, prefix: string): Money {
  const questions: Question[] = [];
  const notes: string[] = [];
  const factorOf = centsOf(star, prefix, questions);
  // Amounts that may be cents are tried as such, since either way they were rounded to whole numbers.
  const amountOf = (field: Field) => {
    const factor = factorOf(field);
    return factor ? scaled(sample.term(field), 0.01, factor) : sample.term(field);
  };
  // In one flat table, a column that repeats on an order's lines may be the order's, or be equal by chance.
  const tried = [true, false].map((goesByValues) => {
    const given = candidatesOf(star, sample, { quantity: quantity && sample.term(quantity), amountOf }, goesByValues);
    return { given, readings: rankedReadings(given) };
  });
  const [{ given, readings }] = tried.sort((a, b) => (b.readings[0]?.score ?? 0) - (a.readings[0]?.score ?? 0)) as [
    (typeof tried)[0],
  ];
  const [reading] = readings;
  const extras = extrasOf(star, given, reading);
  if (!reading) {
    notes.push('No column seems to be a price or the amount of a line, so the sales have no amounts.');
    return { columns: extras, amountOf, factorOf, notes, questions };
  }

  notes.push(...explain(given, reading));
  const isIncluded = isTaxIncluded(given, reading);
  if (isIncluded) notes.push('The prices include the tax, going by its rate, so it is taken out of them.');
  const columnsOf = (one: Reading, includesTax = isIncluded ?? false) => ({
    ...moneyColumns(given, one, includesTax),
    ...extras,
  });
  const ask = (name: string, text: string, choices: [string, string, Record<string, Expression>][]) => {
    questions.push(
      paramQuestion(
        prefix + name,
        text,
        choices.map(([answer, label]) => [answer, label]),
      ),
    );
    const names = [...new Set(choices.flatMap(([, , columns]) => Object.keys(columns)))];
    const chosen = (column: string) =>
      chosenBy(prefix + name, Object.fromEntries(choices.map(([answer, , columns]) => [answer, columns[column]])));
    return Object.fromEntries(names.map((column) => [column, chosen(column)]));
  };
  const { label } = star.root.contents.table;
  const rival = rivalOf(given, readings);
  const missed = missedTotal(given, reading, columnsOf(reading));
  let columns: Record<string, Expression> = columnsOf(reading);
  if (rival)
    columns = ask(
      'discount_is',
      `Is ${said(rival.field)} in ${rival.field.join.contents.table.label} an amount or a percentage?`,
      [
        ['amount', 'money off', columns],
        ['percentage', 'so many percent off', columnsOf(rival.reading)],
      ],
    );
  else if (missed)
    columns = ask(
      'go_by',
      `The lines of ${label} do not add up to their order's ${said(missed.field)}, as in ${missed.example}. Which is right?`,
      [
        ['lines', 'the lines', columns],
        ['totals', "the orders' totals", missed.columns],
      ],
    );
  else if (isIncluded === undefined)
    columns = ask('tax_is', `The totals of ${label} add up without the tax. Do the prices include it?`, [
      ['added', 'no, it comes on top', columns],
      ['included', 'yes', columnsOf(reading, true)],
    ]);
  return { columns, reading, amountOf, factorOf, notes, questions };
}

/** Databases often store cents. Where no name says so, large whole prices may be either. */
function centsOf(star: Star, prefix: string, questions: Question[]): Money['factorOf'] {
  const [price] = star.all(
    ['line', 'product'],
    `${NAMES.unitPrice}, ${NAMES.price}, ${NAMES.netPrice}, ${NAMES.amount}`,
    'number',
  );
  if (price?.inCents)
    return (field) => (field.inCents || (isWhole(field) && median(examplesOf(field)) >= 100) ? '0.01' : undefined);
  const prices = price ? examplesOf(price).filter((value) => value > 0) : [];
  // An export that is made for people to read has the products' names, and seldom cents.
  const isDump =
    star.root.contents.table.files.length === 0 ||
    star.join('order') ||
    !star.find(['line'], NAMES.productName, 'text');
  const areLarge = isDump
    ? Math.min(...prices) >= 100 || median(prices) >= 500
    : prices.length >= 5 && median(prices) >= 1000;
  const currencies = [
    price?.currency,
    ...(star.find(['line', 'order', 'currency'], NAMES.currency, 'text')?.examples ?? []),
  ];
  const hasNoCents = currencies.some((code) => /^(JPY|KRW|VND|CLP|ISK|HUF|IDR)$/i.test(code ?? ''));
  if (!price || !isWhole(price) || !areLarge || hasNoCents) return (field) => (field.inCents ? '0.01' : undefined);
  const example = median(prices);
  questions.push(
    paramQuestion(
      `${prefix}price_factor`,
      `All values of ${said(price)} in ${price.join.contents.table.label} are whole numbers. Are they cents?`,
      [
        [1, `no, ${example} is ${example}.00`],
        [0.01, `yes, ${example} is ${(example / 100).toFixed(2)}`],
      ],
    ),
  );
  return (field) => (field.inCents ? '0.01' : isWhole(field) ? `$${prefix}price_factor` : undefined);
}

function candidatesOf(
  star: Star,
  sample: Sample,
  rest: Pick<Candidates, 'quantity' | 'amountOf'>,
  goesByValues: boolean,
): Candidates {
  const numbers = (scope: 'line' | 'order' | 'product', names: string) => star.all([scope], names, 'number');
  const isFlat = !star.join('order');
  const repeats = (field: Field) => isFlat && sample.isPerOrder(sample.term(field));
  const isOfOrder = (field: Field) =>
    isFlat &&
    sample.orders.length < sample.lines.length &&
    isNamed(field, `${NAMES.ofOrder}, ${NAMES.orderTotal}`) &&
    !sample.differsWithinOrders(sample.term(field));
  const isTotal = (field: Field) => isOfOrder(field) || (repeats(field) && field.examples.length > 1);
  const amounts = numbers('line', `${NAMES.amount}, ${NAMES.orderTotal}`);
  const totals = [
    ...numbers('order', `${NAMES.orderTotal}, ${NAMES.subtotal}, ${NAMES.amount}, ${NAMES.price}`),
    ...amounts.filter(isTotal),
  ];
  const given: Candidates = {
    ...rest,
    sample,
    prices: numbers('line', `${NAMES.unitPrice}, ${NAMES.price}, ${NAMES.netPrice}`),
    amounts: amounts.filter((field) => !isTotal(field)),
    listPrices: numbers('product', `${NAMES.unitPrice}, ${NAMES.price}`).slice(0, 2),
    totals,
    line: {},
    order: {},
  };
  for (const part of ['discount', 'tax', 'shipping'] as const) {
    const isAmount = (field: Field) =>
      !isNamed(field, NAMES.percentage) && examplesOf(field).some((value) => value >= 1);
    // An amount is exact, and a rate beside it is not.
    const all = [...numbers('line', NAMES[part]), ...numbers('order', NAMES[part])].sort(
      (a, b) => Number(isNamed(a, NAMES.percentage)) - Number(isNamed(b, NAMES.percentage)),
    );
    const isWhole = (field: Field) =>
      field.join.scope === 'order' || (isAmount(field) && (isOfOrder(field) || (goesByValues && repeats(field))));
    given.line[part] = all.find((field) => !isWhole(field));
    given.order[part] = all.find(isWhole);
  }
  if (given.prices.length + given.amounts.length + given.listPrices.length > 0) return given;
  if (totals.length > 0 && sample.orders.length === sample.lines.length) return { ...given, amounts: totals };
  return {
    ...given,
    prices: numbers('line', NAMES.loosePrice),
    amounts: numbers('line', NAMES.looseAmount).filter((field) => !totals.includes(field)),
    listPrices: numbers('product', NAMES.loosePrice).slice(0, 2),
  };
}

/** The columns that depend on no reading. */
function extrasOf(star: Star, { sample, quantity, amountOf, line, order }: Candidates, reading?: Reading): Columns {
  const columns: Columns = {};
  if (line.shipping) columns.shipping = amountOf(line.shipping);
  if (order.shipping) columns.order_shipping = amountOf(order.shipping);
  const refunded = star.find(['line', 'order'], NAMES.refunded, 'number');
  if (refunded && !isFlag(refunded)) {
    const isOfOrder =
      refunded.join.scope === 'order' || (!isNamed(refunded, 'refunded') && sample.isPerOrder(sample.term(refunded)));
    columns[isOfOrder ? 'order_refunded' : 'refunded'] = amountOf(refunded);
  }
  const cost = star.find(['line', 'product'], NAMES.cost, 'number');
  if (cost && reading) {
    const value = amountOf(cost);
    const [asUnit, asLine] = [value, quantity ? over(value, quantity) : value].map((term) => sample.variety(term)) as [
      number,
      number,
    ];
    const isPerUnit =
      cost.join.scope === 'product' || asUnit < 0.8 * asLine || (asLine >= 0.8 * asUnit && isNamed(cost, NAMES.ofUnit));
    columns.cost = isPerUnit ? times(value, quantity) : value;
  }
  const profit = star.find(['line'], NAMES.profit, 'number');
  if (profit && reading && cost?.join.scope !== 'line')
    columns.cost = { ...minus(reading.net, amountOf(profit)), ...expression`${reading.net} - ${amountOf(profit)}` };
  return columns;
}

function moneyColumns(given: Candidates, reading: Reading, includesTax: boolean): Columns {
  const { sample, amountOf, order } = given;
  const { gross, statedAmount, orderDiscount, tax, proofs } = reading;
  let { net, columns } = reading;
  const isExact = statedAmount && agreement(statedAmount.term.values, net.values, () => 0.001) === 1;
  // What the line states beats our arithmetic, which may round in another way.
  if (statedAmount && !statedAmount.hasTax && !isExact) {
    net = statedAmount.term;
    columns = { amount: net, discount_amount: minus(gross, net) };
  }
  columns = { ...columns, ...(orderDiscount && { order_discount: orderDiscount.term }) };
  if (tax) columns[tax.isOfOrder ? 'order_tax' : 'tax'] = includesTax ? tax.included : tax.added;
  if (tax && !tax.isOfOrder && order.tax && !isNamed(order.tax, NAMES.percentage))
    columns.order_tax = amountOf(order.tax);
  if (tax && includesTax) {
    const share = tax.isOfOrder ? over(times(net, tax.included), sample.ofOrder(net)) : tax.included;
    const { unit_price, discount_rate, discount_amount, ...others } = columns;
    columns = { amount: minus(net, share), ...(reading.discount && { discount_amount: minus(gross, net) }), ...others };
  }
  const isTotal = (field: Field) => !isNamed(field, NAMES.subtotal) && field !== reading.base;
  const [proof] = proofs
    .filter(({ field }) => isTotal(field))
    .sort((a, b) => Number(b.hasTax) + Number(b.hasShipping) - Number(a.hasTax) - Number(a.hasShipping));
  const stated = proof?.field ?? given.totals.find(isTotal);
  if (!stated) return columns;
  const otherTax =
    tax && proof && !proof.hasTax && !includesTax ? (tax.isOfOrder ? tax.added : sample.ofOrder(tax.added)) : undefined;
  return {
    ...columns,
    order_total: plus(plus(amountOf(stated), otherTax), proof?.hasShipping === false ? shippingOf(given) : undefined),
  };
}

/** Undefined if the totals leave the tax out, and its rate does not show why. */
function isTaxIncluded(
  { sample }: Candidates,
  { tax, net, orderDiscount, proofs, statedAmount }: Reading,
): boolean | undefined {
  if (!tax?.added.values.some((value) => value) || proofs.some(({ hasTax }) => hasTax) || statedAmount?.hasTax)
    return false;
  const paid = tax.isOfOrder ? sample.stated(minus(sample.ofOrder(net), orderDiscount?.term)) : net.values;
  const taxes = tax.isOfOrder ? sample.stated(tax.added) : tax.added.values;
  /** The share of the taxes that are a whole or half percentage of the goods. */
  const roundShare = (goodsOf: (paid: number, tax: number) => number) => {
    const goods = paid.map((value, at) => (value >= 10 && taxes[at] ? goodsOf(value, taxes[at]) : Number.NaN));
    const nearest = goods.map((value, at) => (Math.round((200 * (taxes[at] as number)) / value) / 200) * value);
    return agreement(nearest, taxes);
  };
  const [ifAdded, ifIncluded] = tax.isRate
    ? [0, 0]
    : [roundShare((value) => value), roundShare((value, part) => value - part)];
  if (Math.abs(ifAdded - ifIncluded) > 0.5) return ifIncluded > ifAdded;
  return proofs.some(({ field }) => !isNamed(field, NAMES.subtotal)) ? undefined : false;
}

/** A discount of a few whole values, such as 5, 10 and 20, is as likely a percentage as an amount. */
function rivalOf({ sample, line, order }: Candidates, [best, ...others]: Reading[]) {
  const kindsIn = ({ discount, orderDiscount }: Reading) => [discount?.kind, orderDiscount?.kind];
  for (const [index, field] of [line.discount, order.discount].entries()) {
    if (!best || !field || kindsIn(best)[index] !== 'amount' || examplesOf(field).some((value) => value % 1)) continue;
    const isTelling = field.examples.length <= 10 && sample.term(field).values.filter((value) => value).length >= 20;
    const isTooLarge =
      index === 0 && best.net.values.some((value, at) => value < 0 && (best.gross.values[at] as number) > 0);
    const reading = others.find(
      (other) =>
        other.score === best.score &&
        other.base === best.base &&
        other.isPerUnit === best.isPerUnit &&
        other.discount?.isTakenOff === best.discount?.isTakenOff &&
        kindsIn(other)[index] === 'percentage' &&
        kindsIn(other)[1 - index] === kindsIn(best)[1 - index],
    );
    if (reading && (isTelling || isTooLarge)) return { field, reading };
  }
  return undefined;
}

/** Totals that are below their lines may hide a discount, and those far above them a misread column. */
function missedTotal(given: Candidates, { net, orderDiscount, tax }: Reading, columns: Columns) {
  const { sample } = given;
  const stated = columns.order_total;
  const field = stated?.fields[0];
  if (!stated || !field) return undefined;
  const orderTax = columns.order_tax ?? (columns.tax && sample.ofOrder(columns.tax));
  const due = minus(minus(stated, tax && orderTax), shippingOf(given));
  const goods = sample.ofOrder(columns.amount ?? net);
  const [dues, computed] = [due, minus(goods, orderDiscount?.term)].map((term) => sample.stated(term)) as [
    number[],
    number[],
  ];
  const compared = dues.flatMap((value, at) =>
    value > 0 && (computed[at] as number) > 0 ? { due: value, lines: computed[at] as number, at } : [],
  );
  const below = compared.filter(({ due, lines, at }) => due < lines - 0.0101 * (sample.orders[at]?.length ?? 1));
  const isFarAbove = total(compared.map(({ due }) => due)) > 1.35 * total(compared.map(({ lines }) => lines));
  const first = isFarAbove ? compared[0] : below.length >= compared.length / 20 ? below[0] : undefined;
  if (!first) return undefined;
  const { unit_price, discount_rate, discount_amount, order_discount, ...others } = columns;
  return {
    field,
    example: `${first.lines.toFixed(2)} against ${first.due.toFixed(2)} for the goods`,
    columns: isFarAbove
      ? { ...others, amount: over(times(net, due), sample.ofOrder(net)) }
      : { ...columns, order_discount: expression`greatest(${minus(goods, absolute(due))}, 0)` },
  };
}

function explain(
  { line, order, sample }: Candidates,
  { base, isPerUnit, discount, orderDiscount, statedAmount, proofs, columns }: Reading,
): string[] {
  const where = base.join.link ? ` in ${base.join.contents.table.label}` : '';
  const percent = (share: number) => (share >= 1 ? 'all' : `${Math.floor(share * 100)}% of the`);
  return [
    `${said(base)}${where} is taken for ${isPerUnit ? 'the price of one unit' : 'the amount of the line'}${base.inCents ? ', in cents' : ''}.`,
    line.discount &&
      discount &&
      `${said(line.discount)} is taken for a${/^a/.test(discount.kind) ? 'n' : ''} ${discount.kind}, which ${discount.isTakenOff ? 'comes off that' : 'has already come off that'}.`,
    !discount &&
      columns.amount &&
      isPerUnit &&
      `${said(columns.amount.fields[0] as Field)} is what was paid, and the rest is taken for a discount.`,
    order.discount &&
      (orderDiscount
        ? `${said(order.discount)} is taken for the order's discount, as a${/^a/.test(orderDiscount.kind) ? 'n' : ''} ${orderDiscount.kind}.`
        : `${said(order.discount)} has already come off the lines.`),
    statedAmount && `Read so, the lines give their ${said(statedAmount.field)}.`,
    ...proofs.map(
      ({ field, share }) =>
        `Read so, ${percent(share)} ${sample.orders.length} orders that were tried add up to their ${said(field)}.`,
    ),
  ].filter((note) => typeof note === 'string');
}
