import { literal } from '../../core/sql.ts';
import { defineViews } from '../../dag/views.ts';
import type { Session } from '../../engine/session.ts';
import { salesView } from '../../pipelines/shop/sales.ts';

// What the order lines of the new project show.

export type Findings = Awaited<ReturnType<typeof findingsIn>>;

const CANDIDATES = 20;
/** The pair is looked for among the customers of about so many lines. */
const PAIR_LINES = 100_000;

const NO_GOODS = {
  shipping:
    '(dotcom )?(postage|shipping|carriage|freight|delivery)( (and|&) (handling|packing|packaging)| (fee|charge|cost)s?)?|(standard|express) (shipping|delivery)|p ?& ?p',
  gift_card: '(e-?)?gift ?(card|voucher|certificate).*',
  tip: 'tip|gratuity',
};

const PAIRS = `
  WITH items AS MATERIALIZED (
    SELECT customer_id, hash(channel, order_key(order_id, ordered_at)) AS order_key, order_id, lower(product_name) AS product,
      mode(product_name) AS name, min(ordered_at) AS ordered_at
    FROM some_purchases GROUP BY ALL
  ), placed AS MATERIALIZED (
    SELECT customer_id, product, name,
      dense_rank() OVER (PARTITION BY customer_id ORDER BY placed_at, TRY_CAST(order_id AS BIGINT), order_id, order_key) AS place
    FROM (SELECT *, min(ordered_at) OVER (PARTITION BY customer_id, order_key) AS placed_at FROM items)
  )
  SELECT [min(earlier.name), min(later.name)] AS products, count(DISTINCT earlier.customer_id)::DOUBLE AS customers,
    (SELECT count(DISTINCT customer_id) FROM items)::DOUBLE AS among
  FROM placed AS earlier JOIN placed AS later ON later.customer_id = earlier.customer_id AND later.place = earlier.place + 1
  WHERE earlier.product <> later.product GROUP BY earlier.product, later.product
  ORDER BY customers DESC, earlier.product, later.product LIMIT ${CANDIDATES}`;

/** `lines` is a query for `order_lines`, and `rejected` counts each source's records that are not in it. */
export async function findingsIn(session: Session, lines: string, rejected: Record<string, number>) {
  await session.view('order_lines', lines);
  defineViews(session, salesView);
  const { names, ...figures } = await session.row<{
    names: string[] | null;
    lines: number;
    orders: number;
    unpriced: number;
    net: string | null;
    first: string | null;
    last: string | null;
  }>(`
    SELECT count(*)::DOUBLE AS lines, (count(DISTINCT hash(channel, customer_id, order_key(order_id, ordered_at))) FILTER (quantity > 0))::DOUBLE AS orders,
      count(*) FILTER (net IS NULL)::DOUBLE AS unpriced, round(sum(net), 2)::TEXT AS net, min(day)::TEXT AS first, max(day)::TEXT AS last,
      list(DISTINCT product_name) FILTER (line_type = 'product') AS names FROM sales`);
  await session.run(`CREATE TEMP TABLE names AS SELECT unnest(${literal(names ?? [])}::TEXT[]) AS name`);
  const lineTypes: Record<string, string[]> = {};
  for (const [type, pattern] of Object.entries(NO_GOODS)) {
    const found = await session.column<string>(
      `FROM names WHERE regexp_full_match(lower(name), ${literal(pattern)}) ORDER BY name`,
    );
    if (found.length > 0) lineTypes[type] = found;
  }
  const matches = (wanted: string) =>
    session.count(`SELECT DISTINCT lower(name) FROM names WHERE is_product(name, ${literal(wanted)})`);
  return {
    ...figures,
    rejected,
    lineTypes,
    pair: await pairOf(session, matches, figures.lines, Object.values(lineTypes).flat()),
  };
}

/** The iPhone and the AirPods if the shop sells them. Else the products that most customers bought in one order and the very next. */
async function pairOf(
  session: Session,
  matches: (wanted: string) => Promise<number>,
  lines: number,
  noGoods: string[],
) {
  const apple: string[] = [];
  for (const name of ['iPhone', 'AirPods'])
    for (const wanted of [name, `${name}*`])
      if (!apple.includes(name) && (await matches(wanted)) > 0) apple.push(wanted);
  if (apple.length === 2) return { products: apple };
  const step = Math.ceil(lines / PAIR_LINES) || 1;
  await session.view(
    'some_purchases',
    `FROM order_lines WHERE is_purchase AND hash(customer_id) % ${step} = 0 AND NOT list_contains(${literal(noGoods)}::TEXT[], product_name)`,
  );
  for (const { products, customers, among } of await session.rows<{
    products: string[];
    customers: number;
    among: number;
  }>(PAIRS)) {
    // Among many products, some pair always has a few customers by chance.
    if (customers < Math.min(10, Math.max(3, among / 10))) break;
    // In `apple.sequence` a final `*` is a wildcard, so a name that itself ends in `*` needs a second one.
    const [first = '', second = ''] = products.map((name) => name.replace(/\*$/, '**'));
    if ((await matches(first)) === 1 && (await matches(second)) === 1)
      return { products: [first, second], customers: customers * step, isEstimate: step > 1 };
  }
  return undefined;
}
