import { isNamed, NAMES } from '../evidence/names.ts';
import { paramQuestion, type Question } from '../plan.ts';
import type { Candidates } from './readings.ts';
import type { Sample } from './sample.ts';
import type { Field, Star } from './star.ts';

// Which columns may be a line's or an order's money, and in what unit.

const isWhole = ({ type }: Field) => /^(byte|short|integer|long)$/.test(String(type));
export const examplesOf = (field: Field): number[] => field.examples.map((text) => Math.abs(Number(text)));
export const said = ({ name }: Field): string => `"${name}"`;

function median(values: number[]): number {
  const positive = values.filter((value) => value > 0).sort((a, b) => a - b);
  return positive[positive.length >> 1] ?? 0;
}

/** Databases often store cents. Where no name says so, large whole prices may be either. */
export function centsOf(star: Star, prefix: string, questions: Question[]): (field: Field) => string | undefined {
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

export function candidatesOf(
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
    const isOfWholeOrder = (field: Field) =>
      field.join.scope === 'order' || (isAmount(field) && (isOfOrder(field) || (goesByValues && repeats(field))));
    given.line[part] = all.find((field) => !isOfWholeOrder(field));
    given.order[part] = all.find(isOfWholeOrder);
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
