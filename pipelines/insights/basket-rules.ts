import { check, defineTable, sqlFile } from '../../dag/api.ts';
import { explainEmpty } from '../apple/diagnoses.ts';
import { orderLines } from '../shop/order-lines/index.ts';
import { asOf } from '../shop/views.ts';
import { basketKind, productNames } from './views.ts';

export const basketRules = defineTable({
  name: 'basket_rules',
  inputs: [orderLines],
  views: {
    ...asOf,
    ...productNames,
    ...basketKind,
    // It is empty where baskets are orders, which are counted already. DuckDB then skips the scan of the lines that it is joined with.
    other_baskets: { sql: "FROM basket_kind WHERE kind <> 'order'", cache: true },
  },
  skipUnchanged: true,
  sql: sqlFile('./basket-rules.sql', import.meta.url),
  orderBy: 'lift DESC, baskets DESC, antecedent, consequent',
  summary: ({ first: { antecedent, consequent, lift } }) =>
    Number(lift) >= 1.1
      ? `${antecedent} and ${consequent} share a basket ${Number(lift).toFixed(1)} times as often as by chance.`
      : undefined,
  checks: [check('shares_are_shares', 'support <= confidence AND confidence <= 1')],
  diagnose: explainEmpty(
    'basket_rules',
    ({ insights }) => `no pair is in ${insights.minSupport} of the baskets (insights.minSupport)`,
  ),
});
