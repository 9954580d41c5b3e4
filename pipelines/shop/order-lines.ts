import { defineTable, sqlFile } from '../../dag/api.ts';
import { diagnoseOrderLines } from './order-warnings.ts';
import { customers, products } from './sources.ts';

const rule = sqlFile('./order-lines.sql', import.meta.url);

export const orderLines = defineTable({
  name: 'shop.silver.order_lines',
  inputs: ['transactions', customers, products],
  withPosition: ['transactions', 'products'],
  views: {
    guest_ids: { sql: sqlFile('./guest-ids.sql', import.meta.url), cache: true },
    written_currencies: { sql: sqlFile('./written-currencies.sql', import.meta.url), cache: true },
    shop_currency: { sql: sqlFile('./shop-currency.sql', import.meta.url), cache: true },
  },
  // Ids are sorted in their own type, so that 9 comes before 10.
  transform: () => ({ rows: rule, sortBy: ['customer_id', 'ordered_at', '_order_id', '_transaction_id'] }),
  skipUnchanged: true,
  alwaysFresh: true,
  uses: ({ shop, maxRejected }) => [shop.notSold, shop.currency, shop.rates, maxRejected, rule],
  diagnose: diagnoseOrderLines,
  answers: [],
});
