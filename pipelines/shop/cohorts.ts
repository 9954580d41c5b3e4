import { defineTable, sqlFile } from '../../dag/api.ts';
import { sales } from './sales.ts';

export const cohorts = defineTable({
  name: 'shop.gold.cohorts',
  inputs: [sales],
  skipUnchanged: true,
  sql: sqlFile('./cohorts.sql', import.meta.url),
  orderBy: 'cohort, months_later',
  answers: [],
});
