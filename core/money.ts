/** A currency that is no ISO code is the data's own text. */
const LONGEST_LABEL = 6;

const formats = new Map<string, Intl.NumberFormat>();

/**
 * An amount, wherever one is shown: `$1,234.50`, `¥1,235` or `SEK 1,234.50`, and `1,234.50` in an unknown currency.
 * Given a decimal as text, it rounds that very decimal, and not the nearest float.
 */
export function money(amount: string | number, currency?: string | null): string {
  const code = currency && /^[A-Z]{3}$/.test(currency) ? currency : '';
  let format = formats.get(code);
  if (!format) {
    const style = code
      ? { style: 'currency' as const, currency: code }
      : { minimumFractionDigits: 2, maximumFractionDigits: 2 };
    format = new Intl.NumberFormat('en-US', { signDisplay: 'negative', ...style });
    formats.set(code, format);
  }
  return `${currency && !code ? `${[...currency].slice(0, LONGEST_LABEL).join('')}\u00a0` : ''}${format.format(amount as number)}`;
}
