import { money, taxOn } from './shop.js';

export const delimiter = '\t';

export const columns = [
  ...'amazon-order-id,merchant-order-id,purchase-date,last-updated-date,order-status,fulfillment-channel'.split(','),
  ...'sales-channel,ship-service-level,product-name,sku,asin,item-status,quantity,currency,item-price'.split(','),
  ...'item-tax,shipping-price,shipping-tax,gift-wrap-price,gift-wrap-tax,item-promotion-discount'.split(','),
  ...'ship-promotion-discount,ship-city,ship-country,promotion-ids,vat-exclusive-item-price'.split(','),
];

/** The report has two marketplaces, and the books count a euro as a dollar. */
export const settings = { shop: { currency: 'USD', rates: { EUR: 1 } } };

export function write({ number, buyer, at, later, items, shipping }, { chance, pick }, books) {
  const channel = pick([...Array(5).fill('Amazon.com'), ...Array(4).fill('Amazon.de'), 'Non-Amazon']);
  const includesVat = channel === 'Amazon.de';
  const statesNetPrice = includesVat && chance(0.5);
  const shown = (cents) => (includesVat ? cents + taxOn(cents) : cents);
  const isCancelled = chance(0.05);
  return items.map((item, index) => {
    const cells = {
      'amazon-order-id': `111-${number}-7654321`,
      'purchase-date': `${at.day}T${at.clock}+00:00`,
      'last-updated-date': `${later.day}T${later.clock}+00:00`,
      'order-status': isCancelled ? 'Cancelled' : 'Shipped',
      'fulfillment-channel': 'Amazon',
      'sales-channel': channel,
      'ship-service-level': 'Standard',
      'product-name': item.name,
      sku: item.sku,
      asin: `B0${item.sku}`,
      'ship-city': buyer?.city,
    };
    if (isCancelled || chance(0.02)) return { ...cells, 'item-status': 'Cancelled', quantity: 0 };
    const discount = chance(0.2) ? 150 : 0;
    const [charged, isFree] = [index === 0 ? shipping : 0, chance(0.3)];
    const paidShipping = isFree ? 0 : charged;
    const wrapping = chance(0.05) ? 350 : 0;
    const paid = item.gross - discount + paidShipping + wrapping;
    if (channel !== 'Non-Amazon')
      books.sale(at, { gross: item.gross, discounts: discount, shipping: paidShipping + wrapping, tax: taxOn(paid) });
    const unlessZero = (cents) => (cents ? money(cents) : '');
    return {
      ...cells,
      'item-status': 'Shipped',
      quantity: item.units,
      currency: includesVat ? 'EUR' : 'USD',
      'item-price': money(shown(item.gross)),
      'item-tax': money(taxOn(item.gross - discount)),
      'shipping-price': unlessZero(shown(charged)),
      'shipping-tax': unlessZero(taxOn(paidShipping)),
      'gift-wrap-price': unlessZero(shown(wrapping)),
      'gift-wrap-tax': unlessZero(taxOn(wrapping)),
      'item-promotion-discount': unlessZero(
        pick([1, -1]) * (statesNetPrice && chance(0.5) ? discount : shown(discount)),
      ),
      'ship-promotion-discount': unlessZero(shown(charged - paidShipping)),
      'vat-exclusive-item-price': statesNetPrice ? money(item.gross) : '',
    };
  });
}
