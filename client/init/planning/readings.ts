import { isNamed, NAMES } from '../evidence/names.ts';
import { agreement, type Sample } from './sample.ts';
import type { Field } from './star.ts';
import { absolute, minus, one, over, plus, rounded, scaled, signedLike, type Term, times } from './terms.ts';

// A money column's name seldom says whether it is for a unit or a line, a rate or an amount, before the discount or after.
// So every way to read the columns is tried on a sample, and the one that the other columns bear out wins.

/** The money columns, by what their names suggest. */
export interface Candidates {
  sample: Sample;
  quantity?: Term;
  /** A column's values in the shop's whole units. */
  amountOf(field: Field): Term;
  prices: Field[];
  amounts: Field[];
  listPrices: Field[];
  /** What an order's lines should add up to. */
  totals: Field[];
  line: Partial<Record<'discount' | 'tax' | 'shipping', Field>>;
  order: Partial<Record<'discount' | 'tax' | 'shipping', Field>>;
}

/** One way to read a line's own money. */
export interface LineReading {
  base: Field;
  isPerUnit: boolean;
  gross: Term;
  net: Term;
  discount?: { kind: string; isTakenOff: boolean };
  columns: Record<string, Term>;
}

export interface Tax {
  isOfOrder: boolean;
  /** If it comes on top of the prices, and if they include it. */
  added: Term;
  included: Term;
  isRate: boolean;
}

export interface Reading extends LineReading {
  orderDiscount?: { term: Term; kind: string };
  tax?: Tax;
  /** A line's stated amount that equals `net`, or that with its tax. */
  statedAmount?: { field: Field; term: Term; hasTax: boolean };
  /** The totals that most orders add up to, and what they include. */
  proofs: { field: Field; share: number; hasTax: boolean; hasShipping: boolean }[];
  score: number;
}

const MOST = 0.5;
const isZero = ({ values }: Term) => !values.some((value) => value);
const highest = ({ values }: Term) => values.reduce((most, value) => Math.max(most, Math.abs(value) || 0), 0);

/** What a discount or a tax may be, the likeliest first: a `rate`, a `percentage` or an `amount`. */
function kindsOf({ sample, amountOf }: Candidates, field: Field): { kind: string; rate?: Term; amount?: Term }[] {
  const term = absolute(sample.term(field));
  const most = highest(term);
  const [rate, percentage] = [
    { kind: 'rate', rate: term },
    { kind: 'percentage', rate: scaled(term, 0.01) },
  ];
  const amount = { kind: 'amount', amount: absolute(amountOf(field)) };
  if (isNamed(field, NAMES.percentage)) return most <= 1 ? [rate, percentage] : [percentage];
  if (field.inCents || field.currency || isNamed(field, '.*(amount|amt|total|paid), total.*') || most > 100)
    return [amount];
  // Small taxes on cheap goods vary with the price, and rates do not.
  if (most <= 1 && isNamed(field, NAMES.tax))
    return field.examples.length <= 12 && most <= 0.3 ? [rate, amount] : [amount, rate];
  return most < 1
    ? [rate, amount]
    : most === 1 && field.examples.length > 2
      ? [rate, amount, percentage]
      : [amount, percentage];
}

function lineReadings(given: Candidates): LineReading[] {
  const { quantity, prices, amounts, listPrices, line, amountOf } = given;
  const varies = quantity?.values.some((value) => Math.abs(value) !== 1) ?? false;
  const bases = [
    ...prices.map((base) => ({ base, isPerUnit: true })),
    ...amounts.map((base) => ({ base, isPerUnit: false })),
    ...(varies
      ? prices
          .filter((field) => !isNamed(field, `${NAMES.unitPrice}, .*unit.*`))
          .map((base) => ({ base, isPerUnit: false }))
      : []),
    ...(varies
      ? amounts
          .filter((field) => !isNamed(field, '(line|item|row|extended).*'))
          .map((base) => ({ base, isPerUnit: true }))
      : []),
    ...listPrices.map((base) => ({ base, isPerUnit: true })),
  ];
  return bases.flatMap(({ base, isPerUnit }): LineReading[] => {
    const value = amountOf(base);
    const whole = isPerUnit ? times(value, quantity) : value;
    const plain = {
      base,
      isPerUnit,
      gross: whole,
      net: whole,
      columns: { [isPerUnit ? 'unit_price' : 'amount']: value },
    };
    if (!line.discount || isZero(given.sample.term(line.discount))) {
      const { rate, amount } = (line.discount && isPerUnit && kindsOf(given, line.discount)[0]) || {};
      return [
        {
          ...plain,
          columns: {
            ...plain.columns,
            ...(rate && { discount_rate: rate }),
            ...(amount && { discount_amount: amount }),
          },
        },
      ];
    }
    const kinds = kindsOf(given, line.discount).flatMap((kind) => {
      const perUnit = kind.amount &&
        varies && { kind: 'amount for each unit', amount: times(kind.amount, absolute(quantity as Term)) };
      return perUnit ? (isNamed(line.discount, NAMES.ofUnit) ? [perUnit, kind] : [kind, perUnit]) : [kind];
    });
    const takenOff = kinds.flatMap(({ kind, ...size }) => {
      const rate = 'rate' in size ? size.rate : undefined;
      const exact = rate ? times(whole, rate) : signedLike(size.amount as Term, whole);
      const own: Record<string, Term> = rate ? { discount_rate: rate } : { discount_amount: size.amount as Term };
      // A shop may have rounded each line's discount to the cent.
      return [exact, ...(rate ? [rounded(exact)] : [])].map((off) => {
        const net = minus(whole, off);
        const columns: Record<string, Term> = isPerUnit
          ? { unit_price: value, ...(off === exact ? own : { discount_amount: off }) }
          : { amount: net, discount_amount: off };
        return { ...plain, net, columns, discount: { kind, isTakenOff: true } };
      });
    });
    const alreadyOff = kinds.map(({ kind, ...size }) => {
      const rate = 'rate' in size ? size.rate : undefined;
      const gross = rate ? over(whole, minus(one(rate), rate)) : plus(whole, signedLike(size.amount as Term, whole));
      const columns = { amount: whole, [rate ? 'discount_rate' : 'discount_amount']: (rate ?? size.amount) as Term };
      return { ...plain, gross, columns, discount: { kind, isTakenOff: false } };
    });
    if (base.join.scope === 'product') return takenOff;
    const isAfter =
      isNamed(base, NAMES.netPrice) || (!isPerUnit && !isNamed(base, `${NAMES.beforeDiscount}, ${NAMES.price}`));
    return isAfter ? [...alreadyOff, ...takenOff] : [...takenOff, ...alreadyOff];
  });
}

/** The lines' amounts that say something new. One that is just a price times the quantity is before any discount. */
function statedAmounts({ quantity, prices, amounts, amountOf }: Candidates): { field: Field; term: Term }[] {
  const wholes = prices
    .filter((field) => !isNamed(field, NAMES.netPrice))
    .map((field) => times(amountOf(field), quantity));
  return [
    ...amounts.map((field) => ({ field, term: amountOf(field) })),
    ...prices
      .filter((field) => isNamed(field, NAMES.netPrice))
      .map((field) => ({ field, term: times(amountOf(field), quantity) })),
  ].filter(({ term }) => !wholes.some((whole) => agreement(term.values, whole.values, slackOf(quantity)) === 1));
}

/** A price that was rounded to the cent is off by half a cent for each unit. */
const slackOf = (quantity?: Term) => (line: number) => Math.max(1, Math.abs(quantity?.values[line] || 1) / 2);

function taxesOf(given: Candidates, net: Term, paid: Term): Tax[] {
  const { line, order, sample } = given;
  const field = line.tax && !isZero(sample.term(line.tax)) ? line.tax : (order.tax ?? line.tax);
  if (!field) return [];
  const isOfOrder = field === order.tax;
  const goods = isOfOrder ? paid : net;
  const bases = [goods, ...(isOfOrder && order.shipping ? [plus(goods, given.amountOf(order.shipping))] : [])];
  return kindsOf(given, field).flatMap(({ rate, amount }): Tax[] => {
    if (!rate) {
      // Some shops store the tax of one unit. The reading with the steadier rate is the likelier.
      const factors = [undefined, ...(isOfOrder || !given.quantity ? [] : [given.quantity])];
      const rates = (tax: Tax) => new Set(over(tax.added, goods).values.map((value) => value.toFixed(2))).size;
      return factors
        .map((factor) => ({
          isOfOrder,
          added: times(given.amountOf(field), factor),
          included: times(amount as Term, factor),
          isRate: false,
        }))
        .sort((a, b) => rates(a) - rates(b));
    }
    return bases.map((base) => ({
      isOfOrder,
      added: rounded(times(base, rate)),
      included: rounded(over(times(base, rate), plus(one(rate), rate))),
      isRate: true,
    }));
  });
}

function orderDiscountsOf(given: Candidates, { net, discount }: LineReading): Reading['orderDiscount'][] {
  const { sample, order } = given;
  if (!order.discount) return [undefined];
  const kinds = kindsOf(given, order.discount).map(({ kind, rate, amount }) => ({
    kind,
    term: rate ? rounded(times(sample.ofOrder(net), rate)) : (amount as Term),
  }));
  // The order may only repeat the sum of its lines' discounts.
  const ofLines = discount && given.line.discount && sample.sums(given.amountOf(given.line.discount));
  const isRepeated = ofLines && agreement(sample.stated(given.amountOf(order.discount)), ofLines) > 0.99;
  return isRepeated ? [undefined, ...kinds] : [...kinds, undefined];
}

/** Each order's shipping, whether its lines have it or the order does. */
export function shippingOf({ sample, line, order, amountOf }: Candidates): Term | undefined {
  return order.shipping ? amountOf(order.shipping) : line.shipping && sample.ofOrder(amountOf(line.shipping));
}

function proofsOf(given: Candidates, { gross, net }: LineReading, paid: Term, tax: Tax | undefined): Reading['proofs'] {
  const { sample, totals, amountOf } = given;
  const [orderTax, shipping] = [tax && (tax.isOfOrder ? tax.added : sample.ofOrder(tax.added)), shippingOf(given)];
  const slack = (order: number) => sample.orders[order]?.length ?? 1;
  return totals.flatMap((field) => {
    const options = isNamed(field, NAMES.subtotal)
      ? [paid, sample.ofOrder(net), sample.ofOrder(gross)].map((term) => ({ term, hasTax: false, hasShipping: false }))
      : [true, false].flatMap((hasTax) =>
          [true, false].map((hasShipping) => ({
            term: plus(plus(paid, hasTax ? orderTax : undefined), hasShipping ? shipping : undefined),
            hasTax,
            hasShipping,
          })),
        );
    const stated = sample.stated(amountOf(field));
    const [best] = options
      .map(({ term, ...parts }) => {
        const computed = sample.stated(term);
        // Among readings that are right to the cent, the one that is exact rounds as the shop does.
        return {
          field,
          ...parts,
          share: agreement(stated, computed, slack),
          exact: agreement(stated, computed, () => 0.1),
        };
      })
      .sort((a, b) => b.share - a.share);
    return best && best.share >= MOST ? { ...best, share: best.share + best.exact / 1e6 } : [];
  });
}

/** How well a stated amount bears a reading out, on the lines where it is not simply the price times the quantity. */
function statedAmountOf(given: Candidates, reading: LineReading, tax: Tax | undefined) {
  const { quantity, line, amountOf } = given;
  const slack = slackOf(quantity);
  const before = reading.isPerUnit ? times(amountOf(reading.base), quantity) : amountOf(reading.base);
  const taxed = tax && !tax.isOfOrder ? plus(reading.net, tax.added) : undefined;
  const options = [reading.net, taxed, line.shipping && plus(taxed ?? reading.net, amountOf(line.shipping))];
  const found = statedAmounts(given).flatMap(({ field, term }) => {
    if (field === reading.base) return [];
    const telling = term.values.map((value, at) =>
      agreement([value], [before.values[at] as number], () => slack(at)) ? Number.NaN : value,
    );
    return options.flatMap((option) =>
      option ? { field, term, hasTax: option !== reading.net, share: agreement(telling, option.values, slack) } : [],
    );
  });
  return found.filter(({ share }) => share >= MOST).sort((a, b) => b.share - a.share)[0];
}

/** Where a line states less than its price times its quantity, and nothing says why, the rest is a discount. */
function impliedReadings(given: Candidates): LineReading[] {
  const { quantity, prices, listPrices, amountOf } = given;
  const [base] = prices.filter((field) => !isNamed(field, NAMES.netPrice));
  if (!base || listPrices.includes(base)) return [];
  const gross = times(amountOf(base), quantity);
  return statedAmounts(given).flatMap(({ term: net }) => {
    const within = net.values.filter(
      (value, at) => !(Math.abs(value) > Math.abs(gross.values[at] as number) + 0.011 * slackOf(quantity)(at)),
    );
    const columns = { amount: net, discount_amount: minus(gross, net) };
    return within.length >= 0.95 * net.values.length ? { base, isPerUnit: true, gross, net, columns } : [];
  });
}

/** All readings, the best first. Among those that the other columns bear out equally, the likeliest by name comes first. */
export function rankedReadings(given: Candidates): Reading[] {
  const { sample, quantity, listPrices, amountOf } = given;
  const implied = impliedReadings(given);
  const listed = listPrices[0] && times(amountOf(listPrices[0]), quantity);
  const readings = [...lineReadings(given), ...implied].flatMap((line) =>
    orderDiscountsOf(given, line).flatMap((orderDiscount) => {
      const paid = minus(sample.ofOrder(line.net), orderDiscount?.term);
      const taxes = taxesOf(given, line.net, paid);
      return (taxes.length > 0 ? taxes : [undefined]).map((tax): Reading => {
        const proofs = proofsOf(given, line, paid, tax);
        const statedAmount = implied.includes(line) ? undefined : statedAmountOf(given, line, tax);
        const asListed =
          listed && line.base.join.scope !== 'product'
            ? agreement(listed.values, line.gross.values, slackOf(quantity))
            : 0;
        const shares = [
          ...proofs.map(({ share }) => share),
          implied.includes(line) ? 0.9 : (statedAmount?.share ?? 0),
          asListed >= MOST ? asListed / 10 : 0,
        ];
        return { ...line, orderDiscount, tax, statedAmount, proofs, score: shares.reduce((sum, share) => sum + share) };
      });
    }),
  );
  const ranked = readings.toSorted((a, b) => b.score - a.score);
  // Where nothing else decides, a product's price is the value that varies least.
  const [likeliest] = ranked;
  const varietyOf = ({ gross }: Reading) => sample.variety(quantity ? over(gross, quantity) : gross);
  const ties = ranked.filter(({ score, base }) => score === likeliest?.score && base.join === likeliest.base.join);
  const [steadiest] = ties
    .map((reading) => ({ reading, variety: varietyOf(reading) }))
    .sort((a, b) => a.variety - b.variety);
  return likeliest && steadiest && steadiest.variety <= 0.8 * varietyOf(likeliest)
    ? [...new Set([steadiest.reading, ...ranked])]
    : ranked;
}
