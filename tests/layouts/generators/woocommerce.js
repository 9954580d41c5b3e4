import { money, sum, taxOn } from './shop.js';

/** The plugin's default fields, with Currency and the date of a refund. */
export const columns = [
  ...'Order Number,Order Status,Order Date,Date of first refund,Currency,Customer Note'.split(','),
  ...['First Name', 'Last Name', 'Address 1&2', 'City', 'Postcode', 'Email', 'Phone'].map(
    (name) => `${name} (Billing)`,
  ),
  ...'Payment Method Title,Cart Discount Amount,Order Subtotal Amount,Shipping Method Title'.split(','),
  ...'Order Shipping Amount,Order Refund Amount,Order Total Amount,Order Total Tax Amount'.split(','),
  ...'SKU,Item #,Item Name,Quantity (- Refund),Item Cost,Coupon Code,Discount Amount'.split(','),
];

const LABELS = {
  sold: ['Completed', 'Processing', 'On hold', 'Abgeschlossen', 'En cours', 'Completado', 'In de wacht'],
  unsold: ['Pending payment', 'Cancelled', 'Failed', 'Draft', 'Storniert', 'Attente paiement', 'Fallito', 'wc-pending'],
  refunded: ['Refunded', 'Rückerstattet', 'Remboursée'],
};

export function write(order, { chance, pick, below }, books) {
  const { buyer, at, later, shipping } = order;
  const coupons = pick([[], [], [], ['SPRING'], ['SPRING', 'LOYAL']]);
  const items = order.items.map((item) => ({
    ...item,
    paid: item.gross - coupons.length * 5 * below(20),
    kept: item.units,
  }));
  const gross = sum(items, (item) => item.gross);
  const goods = sum(items, (item) => item.paid);
  const fate = pick([...Array(12).fill('sold'), 'unsold', 'unsold', 'refunded', 'returned', 'goodwill']);
  // The export does not say which part of the tax is on shipping, so a refund of money alone is known only without any.
  const tax = taxOn(goods + (fate === 'goodwill' ? 0 : shipping));

  let refund = {};
  if (fate === 'refunded') refund = { goods, tax, shipping };
  if (fate === 'goodwill') refund = { goods: 100, tax: 20 };
  // Once units are left out, the rounding of Item Cost cannot be told from their price.
  if (fate === 'returned' && items.length > 1 && coupons.length === 0) {
    const [item] = items;
    item.kept = below(item.units);
    const back = item.price * (item.units - item.kept);
    refund = { goods: back, tax: taxOn(back) };
  }
  if (fate !== 'unsold') {
    books.sale(at, { gross, discounts: gross - goods, shipping, tax });
    if (refund.goods) books.refund(later, refund);
  }

  const cells = {
    'Order Number': order.number,
    'Order Status': pick(LABELS[fate] ?? LABELS.sold),
    'Order Date': at.text.slice(0, 16),
    'Date of first refund': refund.goods ? later.text.slice(0, 16) : '',
    Currency: 'USD',
    'First Name (Billing)': buyer?.name,
    'Address 1&2 (Billing)': '1 Main St, Apt 2',
    'City (Billing)': buyer?.city,
    'Email (Billing)': buyer?.email,
    'Payment Method Title': 'Bank transfer',
    'Cart Discount Amount': money(gross - goods),
    'Order Subtotal Amount': money(gross),
    'Shipping Method Title': 'Flat rate',
    'Order Shipping Amount': money(shipping),
    'Order Refund Amount': money(sum(Object.values(refund), Number)),
    'Order Total Amount': money(goods + shipping + tax),
    'Order Total Tax Amount': money(tax),
  };
  const skipsRefunded = chance(0.5);
  return items
    .filter(({ kept }) => kept > 0 || !skipsRefunded)
    .flatMap((item, index) =>
      (coupons.length > 0 ? coupons : ['']).map((code) => ({
        ...cells,
        SKU: item.sku,
        'Item #': index + 1,
        'Item Name': item.name,
        'Quantity (- Refund)': item.kept,
        'Item Cost': money(Math.round(item.paid / item.units)),
        'Coupon Code': code,
      })),
    );
}
