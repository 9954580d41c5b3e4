import { money, sum, taxOn } from './shop.js';

/** sales_order_item, joined with sales_order from `increment_id` on. */
export const columns = [
  ...'item_id,order_id,parent_item_id,store_id,created_at,updated_at,product_id,product_type,sku,name'.split(','),
  ...'qty_canceled,qty_ordered,qty_refunded,base_cost,price,tax_amount,discount_amount,amount_refunded'.split(','),
  ...'row_total,base_row_total,discount_tax_compensation_amount,discount_tax_compensation_refunded'.split(','),
  ...'discount_refunded,increment_id,state,customer_email,order_currency_code,base_currency_code'.split(','),
  ...'shipping_amount,shipping_tax_amount,grand_total'.split(','),
];

const decimal = (cents) => `${money(cents)}00`;

export function write({ number, buyer, at, later, items, shipping }, { chance, pick, below }, books) {
  const state = pick([...Array(12).fill('complete'), 'processing', 'holded', 'pending_payment', 'canceled']);
  const isSold = state !== 'pending_payment' && state !== 'canceled';
  const includesTax = chance(0.4);
  let lastId = number * 20;
  const row = (type, { name, sku, units }, more) => ({
    item_id: ++lastId,
    order_id: number,
    parent_item_id: 'NULL',
    store_id: 1,
    created_at: at.text,
    updated_at: later.text,
    product_id: 7,
    product_type: type,
    sku,
    name,
    qty_ordered: `${units}.0000`,
    base_cost: 'NULL',
    ...Object.fromEntries(['price', 'row_total', 'tax_amount', 'discount_amount'].map((column) => [column, '0.0000'])),
    ...more,
  });
  let total = shipping + taxOn(shipping);
  const priced = ({ price, units, gross }, mayCancel) => {
    const off = chance(0.2) ? 50 : 0;
    const cancelled = state === 'canceled' ? units : mayCancel && chance(0.05) ? 1 + below(units) : 0;
    const kept = units - cancelled;
    const refunded = isSold && kept > 0 && chance(0.05) ? 1 + below(kept) : 0;
    const compensation = includesTax ? taxOn(off) : 0;
    total += (price - off + taxOn(price - off)) * units;
    if (isSold) books.sale(at, { gross: price * kept, discounts: off * kept, tax: taxOn(price - off) * kept });
    // The table has no date for a refund.
    if (refunded) books.refund(at, { goods: (price - off) * refunded, tax: taxOn(price - off) * refunded });
    return {
      qty_canceled: `${cancelled}.0000`,
      qty_refunded: `${refunded}.0000`,
      price: decimal(price),
      row_total: decimal(gross),
      base_row_total: decimal(gross),
      tax_amount: decimal(taxOn(price - off) * units),
      discount_amount: decimal((off + compensation) * units),
      discount_tax_compensation_amount: decimal(compensation * units),
      amount_refunded: decimal(price * refunded),
      discount_refunded: decimal((off + compensation) * refunded),
      discount_tax_compensation_refunded: decimal(compensation * refunded),
    };
  };

  let rows;
  if (chance(0.05)) {
    const gross = sum(items, (item) => item.gross);
    const parent = row(
      'bundle',
      { name: 'Hamper', sku: 'HAMPER', units: 1 },
      { price: decimal(gross), row_total: decimal(gross) },
    );
    rows = [parent, ...items.map((item) => row('simple', item, { ...priced(item), parent_item_id: parent.item_id }))];
  } else {
    rows = items.flatMap((item, index) => {
      const type = pick(['simple', 'simple', 'simple', 'configurable', 'bundle']);
      const parent = row(type, item, priced(item, index > 0));
      const child = { ...item, name: `${item.name}-M` };
      return type === 'simple' ? parent : [parent, row('simple', child, { parent_item_id: parent.item_id })];
    });
  }
  if (chance(0.05) && state !== 'canceled') {
    rows.push(row('giftcard', { name: 'Gift Card', sku: 'GC', units: 1 }, { price: '25.0000', row_total: '25.0000' }));
    total += 2500;
  }
  if (isSold) books.sale(at, { shipping, tax: taxOn(shipping) });
  return rows.map((cells) => ({
    ...cells,
    increment_id: String(number).padStart(9, '0'),
    state,
    customer_email: buyer?.email ?? 'NULL',
    order_currency_code: 'USD',
    base_currency_code: 'USD',
    shipping_amount: decimal(shipping),
    shipping_tax_amount: decimal(taxOn(shipping)),
    grand_total: decimal(total),
  }));
}
