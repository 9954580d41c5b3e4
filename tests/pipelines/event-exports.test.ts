import { describe, expect, test } from 'vitest';
import { layoutNamed } from '../../sources/layouts/index.ts';
import { jsonLines } from '../sources/support.ts';
import { quickShop } from './support.ts';

const KETTLE = { id: 'K1', name: 'Kettle', price: 40, quantity: 1 };
const FILTERS = { id: 'F1', name: 'Filter', price: 5, quantity: 3 };
const CART = [KETTLE, FILTERS];
const at = (minute) => new Date(Date.UTC(2025, 2, 1, 10, minute));

// Each writes an event as its platform does. `total` is all that was paid, or paid back.

const ga4 = (minute, kind, { user = 'ann', order = 'T1', items = CART, total, shipping = 0, tax = 0 } = {}) => ({
  event_timestamp: String(at(minute).getTime() * 1000),
  event_name: kind,
  user_pseudo_id: user,
  event_params: [{ key: 'ga_session_id', value: { int_value: '17' } }],
  ecommerce: {
    transaction_id: order ?? '(not set)',
    [kind === 'refund' ? 'refund_value' : 'purchase_revenue']: total && total - shipping - tax,
  },
  items: items.map(({ id, name, price, quantity }) => ({ item_id: id, item_name: name, price, quantity })),
});

const segment = (minute, kind, { user = 'ann', order = 'T1', items = CART, ...figures } = {}) => ({
  type: 'track',
  messageId: `m${minute}`,
  userId: user,
  event: { purchase: 'Order Completed', refund: 'Order Refunded', cancel: 'Order Cancelled' }[kind],
  timestamp: at(minute).toISOString(),
  properties: { order_id: order, ...figures, products: items.map(({ id, ...rest }) => ({ product_id: id, ...rest })) },
});

const ENTITY = 'contexts_com_snowplowanalytics_snowplow_ecommerce';
const ACTION = 'unstruct_event_com_snowplowanalytics_snowplow_ecommerce_snowplow_ecommerce_action_1';
const snowplow = (minute, kind, { user = 'ann', order = 'T1', items = CART, total, discount, tax, shipping } = {}) => ({
  event_id: `e${minute}`,
  event_name: 'snowplow_ecommerce_action',
  collector_tstamp: at(minute).toISOString(),
  domain_userid: `device of ${user}`,
  domain_sessionid: `session of ${user}`,
  [ACTION]: { type: kind === 'purchase' ? 'transaction' : kind },
  [`${ENTITY}_user_1`]: [{ id: user }],
  [`${ENTITY}_product_1`]: items,
  [`${ENTITY}_transaction_1`]:
    kind === 'purchase'
      ? [{ transaction_id: order, revenue: total, discount_amount: discount, tax, shipping }]
      : undefined,
  [`${ENTITY}_refund_1`]: kind === 'refund' ? [{ transaction_id: order, refund_amount: total }] : undefined,
});

/** The line that Snowplow's enrich step writes for the same event. */
function snowplowTsv(event) {
  const schema = (name) => `iglu:com.snowplowanalytics.snowplow.ecommerce/${name}/jsonschema/1-0-0`;
  const entities = ['user', 'product', 'transaction', 'refund'].flatMap((name) =>
    (event[`${ENTITY}_${name}_1`] ?? []).map((data) => ({ schema: schema(name), data })),
  );
  const cells = {
    ...event,
    contexts: JSON.stringify({ data: entities }),
    unstruct_event: JSON.stringify({ data: { schema: schema('snowplow_ecommerce_action'), data: event[ACTION] } }),
  };
  const { headerless } = layoutNamed('snowplow').signature;
  return `${headerless.map((name) => cells[name] ?? '').join('\t')}\n`;
}

function shopOf(layout, { encode = jsonLines, ...settings } = {}) {
  const shop = quickShop({ ...settings, sources: { user_events: { path: 'events', layout } } });
  let files = 0;
  return {
    ...shop,
    /** Runs the medallion on one more file. */
    load(events) {
      shop.write(`events/${++files}.${encode === jsonLines ? 'json' : 'tsv'}`, encode(events));
      return shop.run('medallion');
    },
    spent: async () =>
      Object.fromEntries(await shop.values('SELECT user_id, total_purchase_value FROM customer_purchase_summary')),
  };
}

describe.each([
  ['ga4', 'JSON', ga4, jsonLines],
  ['segment', 'JSON', segment, jsonLines],
  ['snowplow', 'JSON', snowplow, jsonLines],
  ['snowplow', 'TSV', snowplow, (events) => events.map(snowplowTsv).join('')],
])('%s as %s', (layout, _, event, encode) => {
  test("a user's order counts once, for what its goods came to, and its refunds take back no more", async () => {
    const shop = shopOf(layout, { encode, shards: { rows: 4, max: 2 } });
    const discounted = { discount: 5, tax: 4, shipping: 3, total: 57 };
    const giftCard = { id: 'G1', name: 'Gift Card - $25.00', price: 25, quantity: 1 };
    const first = await shop.load([
      event(1, 'purchase', { user: 'reloads' }),
      event(2, 'purchase', { user: 'reloads' }),
      event(3, 'purchase', { user: 'has the same order id' }),
      event(4, 'purchase', { user: 'has no order id', order: null }),
      event(5, 'purchase', { user: 'has no order id', order: null }),
      event(6, 'purchase', { user: 'discount', order: 'T2', ...discounted }),
      event(7, 'purchase', { user: 'partial refunds', order: 'T3', total: 55 }),
      event(8, 'refund', { user: 'partial refunds', order: 'T3', total: 10 }),
      event(9, 'purchase', { user: 'all paid back', order: 'T4', ...discounted }),
      event(10, 'refund', { user: 'all paid back', order: 'T4', total: 7 }),
      event(11, 'purchase', { user: 'gift card', order: 'T5', items: [KETTLE, giftCard], total: 65 }),
      event(12, 'purchase', { user: 'no prices', order: 'T6', items: [{ id: 'K1', quantity: 3 }], total: 100 }),
    ]);
    const second = await shop.load([
      event(20, 'purchase', { user: 'reloads' }),
      event(21, 'refund', { user: 'partial refunds', order: 'T3', total: 10 }),
      event(22, 'refund', { user: 'all paid back', order: 'T4', total: 50 }),
    ]);
    const expected = {
      reloads: 55,
      'has the same order id': 55,
      'has no order id': 110,
      discount: 50,
      'partial refunds': 35,
      'all paid back': 0,
      'gift card': 40,
      'no prices': 100,
    };
    expect(await shop.spent()).toEqual(expected);
    expect(await shop.values('SELECT sum(total_revenue) FROM gold_daily_product_performance')).toEqual([445]);
    const warnings = [...first.warnings, ...second.warnings].filter((text) => !text.includes('profiles'));
    expect(warnings).toEqual([expect.stringContaining('a gift card, a tip or shipping')]);

    await shop.run('medallion', { fullRefresh: true });
    expect(await shop.spent()).toEqual(expected);
  });

  test('an export that overlaps events stored under their earlier ids adds nothing', async () => {
    const shop = shopOf(layout, { encode });
    const items = [KETTLE, KETTLE, FILTERS];
    // The rows that earlier releases made of it. They took Snowplow's device for the user.
    const stored = items.toReversed().map(({ id, price, quantity }, place) => ({
      event_id: ['e1', 'e1#2', 'e1#3'][place],
      event_timestamp: at(1),
      event_type: 'purchase',
      user_id: layout === 'snowplow' ? 'device of ann' : 'ann',
      session_id: 'session of ann',
      product_id: id,
      price,
      quantity,
    }));
    shop.write('events/0.json', jsonLines(stored));
    await shop.run('medallion', { sources: { user_events: { layout: 'none' } } });
    const revenue = () => shop.values('SELECT sum(total_revenue) FROM gold_daily_product_performance');

    await shop.load([
      event(1, 'purchase', { items }),
      event(2, 'purchase', { items }),
      event(3, 'purchase', { order: 'T2' }),
    ]);
    expect(await revenue()).toEqual([150]);

    await shop.run('retract', { paths: ['events/0.json'] });
    expect(await shop.spent()).toEqual({ ann: 150 });
  });
});

describe('segment', () => {
  test('takes a cancelled order back once, also if it is refunded as well', async () => {
    const shop = shopOf('segment');
    const figures = { discount: 5, shipping: 3, total: 53 };
    await shop.load([
      segment(1, 'purchase', figures),
      segment(2, 'cancel', figures),
      segment(3, 'refund', { total: 53 }),
      segment(4, 'purchase', { user: 'bob', order: 'T2' }),
      segment(5, 'cancel', { user: 'bob', order: 'T2' }),
    ]);
    expect(await shop.spent()).toEqual({ ann: 0, bob: 0 });
    expect(await shop.values('SELECT total_revenue FROM gold_daily_product_performance')).toEqual([0, 0]);
  });

  test('reads the figures of an order in the way that they add up', async () => {
    const orders = {
      'all of the spec': [{ subtotal: 50, revenue: 55, total: 57, discount: 5, tax: 4, shipping: 3 }, 50],
      'only a discount': [{ discount: 5 }, 50],
      'a subtotal before the discount': [{ subtotal: 55, total: 53, discount: 5, shipping: 3 }, 50],
      'prices after the discount': [{ total: 58, discount: 5, shipping: 3 }, 55],
      'a total without tax and shipping': [{ total: 55, tax: 4, shipping: 3 }, 55],
      'a total with unstated shipping': [{ total: 60 }, 55],
      'an unstated discount': [{ total: '$47.00', shipping: '3.00' }, 44],
      'a discount above the price': [{ discount: 60 }, 0],
    };
    const shop = shopOf('segment');
    const entries = Object.entries(orders);
    await shop.load(entries.map(([user, [figures]], minute) => segment(minute, 'purchase', { user, ...figures })));
    expect(await shop.spent()).toEqual(Object.fromEntries(entries.map(([user, [, paid]]) => [user, paid])));
  });
});

test('snowplow tells apart events that share an id, and guests that share one', async () => {
  const shop = shopOf('snowplow');
  const view = (minute, more, items = [KETTLE]) => ({ ...snowplow(minute, 'product_view', { items }), ...more });
  await shop.load([view(1, { event_id: 'a', event_fingerprint: 'f1' }), view(2, { event_id: 'b' })]);
  await shop.load([
    view(3, { event_id: 'a', event_fingerprint: 'f1' }),
    view(4, { event_id: 'a', event_fingerprint: 'f2' }),
    view(5, { event_id: 'b' }),
    view(6, { event_id: 'b' }, [FILTERS]),
    view(7, { [`${ENTITY}_user_1`]: [{ id: 'guest', is_guest: true }] }),
  ]);
  expect(await shop.values('SELECT minute(event_dt), user_id FROM silver_sessionized_activity ORDER BY 1')).toEqual([
    [1, 'ann'],
    [2, 'ann'],
    [4, 'ann'],
    [6, 'ann'],
    [7, 'device of ann'],
  ]);
});
