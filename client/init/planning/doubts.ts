import { total } from '../../../core/numbers.ts';
import { isNamed, NAMES } from '../evidence/names.ts';
import { examplesOf } from './candidates.ts';
import { type Candidates, type Reading, shippingOf } from './readings.ts';
import { agreement } from './sample.ts';
import { absolute, expression, minus, over, type Term, times } from './terms.ts';

// What the best reading of the money columns leaves open, so that the user has to be asked.

/** Undefined if the totals leave the tax out, and its rate does not show why. */
export function isTaxIncluded(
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
export function rivalOf({ sample, line, order }: Candidates, [best, ...others]: Reading[]) {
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
export function missedTotal(given: Candidates, { net, orderDiscount, tax }: Reading, columns: Record<string, Term>) {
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
