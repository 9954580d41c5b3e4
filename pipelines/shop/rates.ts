import { ident, type Settings, sql } from '../../dag/api.ts';

/** An input by a name that no common table expression of the same name can hide, since users choose these names. */
export const inputNamed = (view: string): string => `temp.main.${ident(view)}`;

/** A query for the rates as `currency`, `day` and `rate`, each of which holds from its day on. A list of them must be an input. */
export function rateRows({ shop: { rates } }: Settings): string {
  if (typeof rates === 'string')
    return `
      SELECT currency_code(currency) AS currency, day, arg_max(rate, _position) AS rate
      FROM ${inputNamed(rates)} GROUP BY 1, 2`;
  return sql`
    SELECT unnest(${Object.keys(rates)}::TEXT[]) AS currency, DATE '-infinity' AS day,
      unnest(${Object.values(rates).map(String)}::DOUBLE[]) AS rate`;
}

/** The macro `no_rate(code, day)`, which fails a query that needs a rate and has none. `shop_code` is the currency of the totals. */
export function noRate({ shop: { rates } }: Settings): string {
  const worth = "what one ' || code || ' is worth in ' || shop_code || '";
  return typeof rates === 'string'
    ? `(code, day, shop_code := 'shop.currency') AS fail(
        'There are amounts in ' || code || ' on ' || day || ', and shop.rates has no rate for it on or before that day.',
        'Add a row with ${worth} to ' || ${sql`${rates}`} || '.')`
    : `(code, day, shop_code := 'shop.currency') AS fail(
        'There are amounts in ' || code || ', which has no rate.',
        'Set shop.rates.' || code || ' to ${worth}, or set shop.rates to a source of daily rates.')`;
}
