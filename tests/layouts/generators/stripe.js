import { money } from './shop.js';

export const columns = [
  ...'id,Created date (UTC),Amount,Amount Refunded,Currency,Captured,Converted Amount'.split(','),
  ...'Converted Amount Refunded,Converted Currency,Decline Reason,Description,Fee,Mode,Refunded date (UTC)'.split(','),
  ...'Statement Descriptor,Status,Seller Message,Taxes On Fee,Card ID,Customer ID,Customer Email'.split(','),
];

export function write({ number, buyer, at, later, items: [{ name, gross }] }, { chance, pick }, books) {
  const fate = pick([...Array(12).fill('Paid'), 'Failed', 'Uncaptured', 'Refunded', 'Partially refunded', 'Test']);
  const refunded = { Refunded: gross, 'Partially refunded': 200 }[fate] ?? 0;
  const isPaid = !['Failed', 'Uncaptured', 'Test'].includes(fate);
  const inYen = chance(0.2);
  // The yen has fallen by the day of the refund.
  const convertedRefund = inYen && fate === 'Partially refunded' ? refunded - 3 : refunded;
  if (isPaid) books.sale(at, { gross });
  if (refunded) books.refund(later, { goods: convertedRefund });
  const charged = (cents) => (inYen ? (cents * 8) / 5 : money(cents));
  return [
    {
      id: `ch_3Q${number}`,
      'Created date (UTC)': at.text,
      Amount: charged(gross),
      'Amount Refunded': charged(refunded),
      Currency: inYen ? 'jpy' : 'usd',
      Captured: fate !== 'Failed' && fate !== 'Uncaptured',
      'Converted Amount': money(gross),
      'Converted Amount Refunded': money(convertedRefund),
      'Converted Currency': 'usd',
      Description: name,
      Fee: '0.59',
      Mode: fate === 'Test' ? 'Test' : 'Live',
      'Refunded date (UTC)': refunded ? later.text : '',
      Status: fate === 'Test' ? 'Paid' : fate,
      'Seller Message': 'Payment complete.',
      'Card ID': `pm_1${number}`,
      'Customer ID': buyer?.id % 2 ? `cus_${buyer.id}` : '',
      'Customer Email': buyer?.email,
    },
  ];
}
