import { categoryOf, dateOf, LINES, PRODUCTS, regionOf, SALES } from './shop.ts';

// The rules of docs/dashboard.md over the seeded rows, and the way that pages write figures.

export const sum = (items, valueIn) => items.reduce((total, item) => total + valueIn(item), 0);
export const distinct = (items, keyOf) => [...new Set(items.map(keyOf))];
export const count = (value) => value.toLocaleString('en-US');
export const usd = (cents) =>
  (Math.round(cents) / 100 + 0)
    .toLocaleString('en-US', { style: 'currency', currency: 'USD' })
    .replace('-$0.00', '$0.00');
export const pct = (share) =>
  share > 0 && share < 0.001
    ? '<0.1%'
    : share > 0.999 && share < 1
      ? '>99.9%'
      : share.toLocaleString('en-US', { style: 'percent', minimumFractionDigits: 1 });
export const written = (day) => {
  const [, dayOfMonth, month, year] = new Date(typeof day === 'string' ? day : dateOf(day)).toUTCString().split(' ');
  return `${Number(dayOfMonth)} ${month} ${year}`;
};

/** The change alone; empty where there is no period before. */
export function change(now, before, format, { rate = false, always = false } = {}) {
  if (before === undefined || Number.isNaN(before)) return '';
  if (format(now) === format(before)) return 'no change';
  const size = before > 0 && !rate ? ` ${pct(Math.abs(now - before) / before)}` : '';
  return `${now > before ? '▲' : '▼'}${size}${always || !size ? ` from ${format(before)}` : ''}`;
}

export const words = (...parts) =>
  parts
    .flat()
    .filter((part) => part !== '' && part !== null)
    .join(' ');

export const MEASURES = {
  net: (lines) => sum(lines, ({ cents }) => cents),
  gross: (lines) => sum(lines, ({ cents, off }) => Math.max(cents, 0) + off),
  discounts: (lines) => sum(lines, ({ off }) => off),
  returns: (lines) => sum(lines, ({ cents }) => Math.max(-cents, 0)),
  units: (lines) => sum(lines, ({ units }) => Math.max(units, 0)),
};

export const KEYS = {
  product: ({ product }) => PRODUCTS[product],
  category: ({ product }) => categoryOf(product),
  region: ({ customer, location }) => location ?? regionOf(customer),
};

/** A filter, with the rows that it selects. `figure` writes a measure of them with its change. */
export function selecting({ from, to, region, category }, rows = SALES) {
  const length = to - from + 1;
  const matching = rows.filter(
    (row) => (!region || KEYS.region(row) === region) && (!category || KEYS.category(row) === category),
  );
  const between = (first, last) => matching.filter(({ day }) => day >= first && day <= last);
  const [now, before] = [between(from, to), from > 0 ? between(from - length, from - 1) : undefined];
  const given = Object.entries({ from: dateOf(from), to: dateOf(to), region, category }).filter(([, value]) => value);
  return {
    query: new URLSearchParams(given),
    length,
    matching,
    now,
    before,
    figure(measure, format, { only = () => true, ...options } = {}) {
      const [last, first] = [now, before].map((period) => period && measure(period.filter(only)));
      return words(format(last), change(last, first, format, options));
    },
  };
}

/** Each customer's orders with a purchase, in order: `{ customer, day, second, products }`. */
export const HISTORIES = distinct(LINES, ({ customer }) => customer).map((customer) => {
  const own = LINES.filter((line) => line.bought && line.customer === customer);
  return distinct(own, ({ order }) => order).map((order) => {
    const items = own.filter((line) => line.order === order);
    return { ...items[0], products: distinct(items, ({ product }) => product) };
  });
});

export const label = (customer) => `Name ${customer} ${regionOf(customer)}`;
export const byText = (a, b) => (a < b ? -1 : a > b ? 1 : 0);
