import { literal, plural, printable, type Settings } from '../../dag/api.ts';

/** The currencies that a sign may stand for. The first counts, unless `shop.currency` is among the others. */
const SIGNS: Record<string, string> = {
  $: 'USD CAD AUD NZD SGD HKD MXN ARS CLP COP TWD',
  '¥': 'JPY CNY',
  '￥': 'JPY CNY',
  '€': 'EUR',
  '£': 'GBP',
  '₹': 'INR',
  '₩': 'KRW',
  '₺': 'TRY',
  '₪': 'ILS',
  '₱': 'PHP',
  '₽': 'RUB',
  '₴': 'UAH',
  '₫': 'VND',
  '฿': 'THB',
  '₦': 'NGN',
  US$: 'USD',
  C$: 'CAD',
  CA$: 'CAD',
  A$: 'AUD',
  AU$: 'AUD',
  NZ$: 'NZD',
  S$: 'SGD',
  HK$: 'HKD',
  MX$: 'MXN',
  NT$: 'TWD',
  R$: 'BRL',
  'JP¥': 'JPY',
  'CN¥': 'CNY',
  ZŁ: 'PLN',
  KČ: 'CZK',
  KR: 'SEK NOK DKK ISK',
  RS: 'INR PKR LKR NPR',
};

/** SQL for the ISO code of a currency that is written as a code in any case, or as a sign. */
export function currencyCode(written: string, { currency }: Settings['shop']): string {
  const label = `nullif(upper(trim(${written}, ' .')), '')`;
  const cases = Object.entries(SIGNS).map(([sign, listed]) => {
    const codes = listed.split(' ');
    return `WHEN ${literal(sign)} THEN ${literal(codes.find((code) => code === currency) ?? codes[0])}`;
  });
  return `CASE WHEN ${written} IS NOT NULL THEN CASE ${label} ${cases.join(' ')} ELSE ${label} END END`;
}

/** SQL for what one unit of a currency is worth in the shop's; null without a rate. No currency means the shop's. */
export function exchangeRate(code: string, shopCurrency: string | null, { rates }: Settings['shop']): string {
  const known = Object.entries(rates).map(
    ([currency, rate]) => `WHEN ${code} = ${literal(currency)} THEN ${literal(String(rate))}::DECIMAL(20, 12)`,
  );
  return `CASE WHEN ${code} IS NULL OR ${code} = ${literal(shopCurrency)} THEN 1::DECIMAL(20, 12) ${known.join(' ')} END`;
}

/** The warning for amounts that have no rate. `noun` names what holds them, such as `line`. */
export function noRateWarning(currency: string, count: number, noun: string, shopCurrency: string | null): string {
  const code = printable(currency);
  return (
    `The amounts of ${plural(count, noun)} in ${code} count in no total, because totals are in ${printable(shopCurrency ?? '')}. ` +
    `Set shop.rates.${code} to what one ${code} is worth, or set shop.currency.`
  );
}
