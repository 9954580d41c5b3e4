import { createSteps } from '../../activities/steps.ts';
import { literal } from '../../core/sql.ts';
import { defineViews } from '../../dag/views.ts';
import { snapshotQuery } from '../../lake/delta/index.ts';
import type { Host } from '../../lake/host.ts';
import { snapshotOf } from '../../lake/targets.ts';
import { productNames } from '../../pipelines/insights/views.ts';
import { withoutKeptColumns } from '../../pipelines/shop/columns.ts';
import { orderLines } from '../../pipelines/shop/order-lines/index.ts';
import type { Context } from '../../runner/context.ts';
import { withLake } from '../local/lake.ts';
import { runDirectly } from '../local/run-directly.ts';
import type { Plan } from './plan.ts';
import { withFirstChoices } from './trial-read.ts';

const CANDIDATES = 20;

const PAIRS = `
  WITH items AS MATERIALIZED (
    SELECT customer_id, hash(channel, order_key(order_id, ordered_at)) AS order_key, order_id, product, min(ordered_at) AS ordered_at
    FROM purchases_as_of JOIN product_names ON folded = lower(product_name) GROUP BY ALL
  ), placed AS MATERIALIZED (
    SELECT customer_id, product,
      dense_rank() OVER (PARTITION BY customer_id ORDER BY placed_at, TRY_CAST(order_id AS BIGINT), order_id, order_key) AS place
    FROM (SELECT *, min(ordered_at) OVER (PARTITION BY customer_id, order_key) AS placed_at FROM items)
  ), pairs AS (
    SELECT earlier.product AS a, later.product AS b, count(DISTINCT earlier.customer_id) AS customers
    FROM placed AS earlier JOIN placed AS later ON later.customer_id = earlier.customer_id AND later.place = earlier.place + 1
    WHERE a <> b GROUP BY a, b ORDER BY customers DESC, a, b LIMIT ${CANDIDATES}
  )
  SELECT [one.name, other.name] AS products, customers::DOUBLE AS customers
  FROM pairs JOIN product_names AS one ON one.product = a JOIN product_names AS other ON other.product = b
  ORDER BY customers DESC, a, b`;

/** The two products that most customers bought in one order and the very next. Ties go by the alphabet. */
export async function commonestPair({ project, work }: Context, plan: Plan): Promise<Plan['pair']> {
  const sources = Object.fromEntries(
    Object.entries(plan.sources).map(([name, { settings, questions }]) => [
      name,
      withFirstChoices(settings, questions),
    ]),
  );
  const find = async (context: Context, host: Host) => {
    const { session } = context.work;
    await session.view('purchases_as_of', `FROM (${await buildOrderLines(context, host)}) WHERE is_purchase`);
    defineViews(session, productNames);
    const namesOne = async (name: string) =>
      (await session.count(`FROM product_names WHERE is_product(name, ${literal(name)})`)) === 1;
    for (const pair of await session.rows<NonNullable<Plan['pair']>>(PAIRS)) {
      // In `apple.sequence` a final `*` is a wildcard, so a name that itself ends in `*` needs a second one.
      const [first = '', second = ''] = pair.products.map((name) => name.replace(/\*$/, '**'));
      if ((await namesOne(first)) && (await namesOne(second))) return { ...pair, products: [first, second] };
    }
    return undefined;
  };
  // Only for this guess, a status that the user has yet to decide is a sale.
  const shop = { sold: plan.unknownStatuses };
  const overrides = { lake: await work.scratchPath(), sources, shop, timeZone: plan.timeZone ?? work.timeZone };
  return withLake(project.folder, overrides, find, work.signal);
}

/** Builds `order_lines` by a real run on a scratch lake, so that a purchase means the same here as in the project. */
async function buildOrderLines({ project, work }: Context, host: Host): Promise<string> {
  await runDirectly(createSteps({ projectOf: async () => project, host }), { workflow: orderLines.name }, work.signal);
  return withoutKeptColumns(orderLines.name, await snapshotQuery(work, await snapshotOf(work, orderLines.name)));
}
