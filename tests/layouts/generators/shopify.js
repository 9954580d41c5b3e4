import { money, PRODUCTS, sum, taxOn } from './shop.js';

const ADDRESS = ['Name', 'Street', 'Address1', 'Address2', 'Company', 'City', 'Zip', 'Province', 'Country', 'Phone'];

export const columns = [
  ...'Name,Email,Financial Status,Paid at,Fulfillment Status,Fulfilled at,Accepts Marketing,Currency,Subtotal'.split(
    ',',
  ),
  ...'Shipping,Taxes,Total,Discount Code,Discount Amount,Shipping Method,Created at'.split(','),
  ...'quantity,name,price,compare at price,sku,requires shipping,taxable,fulfillment status'
    .split(',')
    .map((name) => `Lineitem ${name}`),
  ...['Billing', 'Shipping'].flatMap((kind) => ADDRESS.map((name) => `${kind} ${name}`)),
  ...'Notes,Note Attributes,Cancelled at,Payment Method,Payment Reference,Refunded Amount,Vendor'.split(','),
  ...'Outstanding Balance,Employee,Location,Device ID,Id,Tags,Risk Level,Source,Lineitem discount'.split(','),
  ...[1, 2, 3, 4, 5].flatMap((number) => [`Tax ${number} Name`, `Tax ${number} Value`]),
  ...'Phone,Receipt Number,Duties,Billing Province Name,Shipping Province Name,Payment ID'.split(','),
  ...'Payment Terms Name,Next Payment Due At,Payment References'.split(','),
];

export const refundColumns = ['Order', 'Name', 'Kind', 'Gateway', 'Created At', 'Status', 'Amount', 'Currency'];

const stamp = ({ text }) => `${text} -0500`;

export function write(order, { chance, pick, below }, books, refunds) {
  const { buyer, at, later } = order;
  const includesTax = chance(0.4);
  const shown = (cents) => (includesTax ? cents + taxOn(cents) : cents);
  const items = order.items.map((item) => ({ ...item, discount: chance(0.1) ? 100 : 0 }));
  const gross = sum(items, (item) => item.gross);
  const discounts = sum(items, (item) => item.discount) + (chance(0.25) ? 5 * (1 + below(60)) : 0);
  const goods = gross - discounts;
  const shipping = chance(0.15) ? 0 : order.shipping;
  const taxesShipping = chance(0.5);
  const shownShipping = (cents) => (taxesShipping ? shown(cents) : cents);
  const tax = taxOn(goods + (taxesShipping ? shipping : 0));
  const duties = chance(0.1) ? 1230 : 0;
  const giftCard = chance(0.05) ? 2500 : 0;
  const tip = chance(0.05) ? 300 : 0;
  const total = goods + giftCard + shipping + tax + duties + tip;

  const fate = pick([...Array(14).fill('paid'), 'pending', 'voided', 'refunded', 'partially_refunded']);
  // The export does not say which lines a refund is for, so only a share of goods and their tax is known to the cent.
  const status = fate === 'partially_refunded' && tax + duties !== taxOn(goods) ? 'paid' : fate;
  const refunded = { refunded: total, partially_refunded: 120 }[status] ?? 0;
  books.sale(at, { gross, discounts, shipping, tax: tax + duties });
  if (status === 'partially_refunded') books.refund(later, { goods: 100, tax: 20 });
  if (status === 'refunded' || status === 'voided') books.refund(later, { goods, shipping, tax: tax + duties });

  // Two stores share the folder, and each counts its orders from 1001.
  const id = 6_612_345_000_001 + order.number;
  const name = `#${1001 + Math.floor((order.number - 1001) / 2)}`;
  const payment = { Order: id, Name: name, Gateway: 'manual', Status: 'success', Currency: 'USD' };
  refunds.push({ ...payment, Kind: 'sale', 'Created At': stamp(at), Amount: money(total) });
  if (refunded > 0) {
    const refund = { ...payment, Kind: 'refund', 'Created At': stamp(later), Amount: money(refunded) };
    refunds.push({ ...refund, 'Created At': stamp(at), Status: 'failure' }, refund);
  }

  const isFulfilled = chance(0.8);
  const line = (title, price, more) => ({
    Name: name,
    Email: buyer?.email,
    'Created at': stamp(at),
    'Lineitem quantity': 1,
    'Lineitem name': title,
    'Lineitem price': money(price),
    'Lineitem requires shipping': false,
    'Lineitem taxable': false,
    'Lineitem fulfillment status': isFulfilled ? 'fulfilled' : 'pending',
    'Lineitem discount': '0.00',
    ...more,
  });
  const product = (item, more) =>
    line(item.name, shown(item.price), {
      'Lineitem quantity': item.units,
      'Lineitem sku': item.sku,
      'Lineitem requires shipping': true,
      'Lineitem taxable': true,
      'Lineitem discount': money(shown(item.discount)),
      Vendor: 'Acme',
      ...more,
    });
  const removed = { ...pick(PRODUCTS), units: 1, discount: 0 };
  const isEdited = chance(0.05) && !items.some((item) => item.gross === removed.price);
  const rows = [
    ...(isEdited ? [product(removed, { 'Lineitem fulfillment status': 'pending' })] : []),
    ...items.map((item) => product(item)),
    ...(giftCard ? [line('Gift Card - $25.00', giftCard)] : []),
    ...(tip ? [line('Tip', tip)] : []),
  ];
  const discountAmount = shown(discounts) + shownShipping(order.shipping - shipping);
  Object.assign(rows[0], {
    'Financial Status': status,
    'Paid at': stamp(at),
    'Fulfillment Status': isFulfilled ? 'fulfilled' : 'unfulfilled',
    'Accepts Marketing': pick(['yes', 'no']),
    Currency: 'USD',
    Subtotal: money(shown(goods) + giftCard),
    Shipping: money(shownShipping(order.shipping)),
    Taxes: money(tax),
    Total: money(total),
    'Discount Code': discountAmount > 0 ? 'SPRING' : '',
    'Discount Amount': money(discountAmount),
    'Shipping Method': 'Standard',
    'Billing Name': buyer?.name,
    'Billing Street': '1 Main St, Apt 2',
    'Billing City': buyer?.city,
    'Billing Country': 'US',
    'Cancelled at': status === 'voided' ? stamp(later) : '',
    'Payment Method': 'manual',
    'Refunded Amount': money(refunded),
    Id: id,
    Source: 'web',
    'Tax 1 Name': 'VAT 20%',
    'Tax 1 Value': money(tax),
    Duties: duties ? money(duties) : '',
  });
  return rows;
}
