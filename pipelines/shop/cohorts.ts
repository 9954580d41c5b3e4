import { defineTable, sqlFile } from '../../dag/api.ts';
import { orderLines } from './order-lines.ts';

export const cohorts = defineTable({
  name: 'shop.gold.cohorts',
  inputs: [orderLines],
  skipUnchanged: true,
  sql: sqlFile('./cohorts.sql', import.meta.url),
  orderBy: 'cohort, months_later',
  answers: [],
});
