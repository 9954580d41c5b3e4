import { plural, printable } from '../../dag/api.ts';

/** The warning for amounts that have no rate. `noun` names what holds them, such as `line`. */
export function noRateWarning(currency: string, count: number, noun: string, shopCurrency: string | null): string {
  const code = printable(currency);
  return (
    `The amounts of ${plural(count, noun)} in ${code} count in no total, because totals are in ${printable(shopCurrency ?? '')}. ` +
    `Set shop.rates.${code} to what one ${code} is worth, or set shop.currency.`
  );
}
