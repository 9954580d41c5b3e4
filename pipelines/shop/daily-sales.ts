import { defineTable, sqlFile } from '../../dag/api.ts';
import { orderLines } from './order-lines.ts';
import { inShopCurrency } from './views.ts';

export const dailySales = defineTable({
  name: 'shop.gold.daily_sales',
  inputs: [orderLines],
  skipUnchanged: true,
  sql: sqlFile('./daily-sales.sql', import.meta.url),
  orderBy: 'day',
  money: inShopCurrency('gross', 'returns', 'net'),
  answers: [
    {
      name: 'latest_daily_sales',
      title: 'Sales of the latest 7 days that had any',
      sql: 'FROM daily_sales ORDER BY day DESC LIMIT 7',
    },
  ],
});
