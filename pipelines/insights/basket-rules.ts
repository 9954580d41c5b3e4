import { check, defineTable, sqlFile } from '../../dag/api.ts';
import { orderLines } from '../shop/order-lines.ts';
import { asOf } from '../shop/views.ts';
import { warnOfEmpty } from './diagnoses.ts';
import { productNames } from './views.ts';

export const basketRules = defineTable({
  name: 'basket_rules',
  inputs: [orderLines],
  views: { ...asOf, ...productNames },
  sql: sqlFile('./basket-rules.sql', import.meta.url),
  orderBy: 'lift DESC, baskets DESC, antecedent, consequent',
  checks: [check('shares_are_shares', 'support <= confidence AND confidence <= 1')],
  async diagnose(step, rows) {
    const { minSupport } = step.settings.insights;
    if (rows === 0)
      await warnOfEmpty(step, 'basket_rules', `no pair is in ${minSupport} of the baskets (insights.minSupport)`);
  },
});
