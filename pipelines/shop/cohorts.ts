import { defineTable, sqlFile } from '../../dag/api.ts';
import { orderLines } from './order-lines/index.ts';
import { salesView } from './sales.ts';

export const cohorts = defineTable({
  name: 'shop.gold.cohorts',
  inputs: [orderLines],
  views: salesView,
  skipUnchanged: true,
  sql: sqlFile('./cohorts.sql', import.meta.url),
  orderBy: 'cohort, months_later',
  answers: [],
});
