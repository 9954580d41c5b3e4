import { check, defineTable, sqlFile } from '../../dag/api.ts';
import { explainEmpty } from '../apple/diagnoses.ts';
import { orderLines } from '../shop/order-lines/index.ts';
import { asOf, ORDER_HASH } from '../shop/views.ts';
import { basketKind, productNames } from './views.ts';

const rule = sqlFile('./basket-rules.sql', import.meta.url);

const BASKETS = { order: ORDER_HASH, day: 'hash(customer_id, day)', customer: 'hash(customer_id)' };

export const basketRules = defineTable({
  name: 'basket_rules',
  inputs: [orderLines],
  views: { ...asOf, ...productNames, ...basketKind },
  uses: ({ insights }) => insights.minSupport,
  async sql(step) {
    const [{ kind = 'customer' } = {}] = await step.rows<{ kind: keyof typeof BASKETS }>('FROM basket_kind');
    await step.view('basket_lines', `SELECT product_name, ${BASKETS[kind]} AS basket FROM purchases_as_of`);
    const count = kind === 'order' ? 'orders FROM order_shapes' : 'count(DISTINCT basket) FROM basket_lines';
    await step.view('basket_count', `SELECT (SELECT ${count}) AS all_baskets`);
    return rule;
  },
  skipUnchanged: true,
  orderBy: 'lift DESC, baskets DESC, antecedent, consequent',
  checks: [check('shares_are_shares', 'support <= confidence AND confidence <= 1')],
  diagnose: explainEmpty(
    'basket_rules',
    ({ insights }) => `no pair is in ${insights.minSupport} of the baskets (insights.minSupport)`,
  ),
});
