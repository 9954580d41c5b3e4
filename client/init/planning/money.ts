import { isNamed, NAMES } from '../evidence/names.ts';
import { paramQuestion, type Question } from '../plan.ts';
import { candidatesOf, centsOf, said } from './candidates.ts';
import { isTaxIncluded, missedTotal, rivalOf } from './doubts.ts';
import { type Candidates, type Reading, rankedReadings, shippingOf } from './readings.ts';
import { agreement, type Sample } from './sample.ts';
import { type Field, isFlag, type Star } from './star.ts';
import { chosenBy, type Expression, expression, minus, over, plus, scaled, type Term, times } from './terms.ts';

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
  const likeliest = columnsOf(reading);
  const missed = missedTotal(given, reading, likeliest);
  let columns: Record<string, Expression> = likeliest;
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
