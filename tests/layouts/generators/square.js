import { money, taxOn } from './shop.js';

export const columns = [
  ...'Date,Time,Time Zone,Category,Item,Qty,Price Point Name,SKU,Modifiers Applied,Gross Sales,Discounts'.split(','),
  ...'Net Sales,Tax,Transaction ID,Payment ID,Device Name,Notes,Details,Event Type,Location,Dining Option'.split(','),
  ...'Customer ID,Customer Name,Customer Reference ID,Unit,Count,Itemization Type,Channel'.split(','),
];

const dollars = (cents) => `${cents < 0 ? '-' : ''}$${money(Math.abs(cents))}`;

export function write({ number, buyer, at, later, items }, { chance }, books) {
  const row = (moment, sign, { name, sku, units, gross }, discount, tax, more) => ({
    Date: moment.day,
    Time: moment.clock,
    'Time Zone': 'Eastern Time (US & Canada)',
    Category: 'Home',
    Item: name,
    Qty: (sign * units).toFixed(1),
    'Price Point Name': 'Regular',
    SKU: sku,
    'Gross Sales': dollars(sign * gross),
    Discounts: dollars(-sign * discount),
    'Net Sales': dollars(sign * (gross - discount)),
    Tax: dollars(sign * tax),
    'Transaction ID': `tXq${number}`,
    'Payment ID': `pYr${number}`,
    'Event Type': sign > 0 ? 'Payment' : 'Refund',
    Location: 'Main St',
    'Customer ID': buyer && `C${buyer.id}X`,
    'Customer Name': buyer?.name,
    'Itemization Type': 'Physical Good',
    Channel: 'Main St',
    ...more,
  });
  const rows = items.flatMap((item) => {
    if (chance(0.02)) return row(at, 1, { ...item, name: `${item.name} (Voided)` }, 0, 0);
    const discount = chance(0.2) ? 150 : 0;
    const tax = taxOn(item.gross - discount);
    books.sale(at, { gross: item.gross, discounts: discount, tax });
    if (!chance(0.05)) return row(at, 1, item, discount, tax);
    books.refund(later, { goods: item.gross - discount, tax });
    return [row(at, 1, item, discount, tax), row(later, -1, item, discount, tax)];
  });
  const giftCard = { name: 'eGift Card', units: 1, gross: 2500 };
  return chance(0.05) ? [...rows, row(at, 1, giftCard, 0, 0, { Category: 'None', 'Itemization Type': '' })] : rows;
}
