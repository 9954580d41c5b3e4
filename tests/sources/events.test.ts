import { describe, expect, test } from 'vitest';
import { packagedSql } from '../../core/package.ts';
import { layoutNamed } from '../../sources/layouts/index.ts';
import { EVENTS, jsonLines, openSource, readEvents } from './support.ts';

const ga4 = (event_name, items) => ({
  event_timestamp: '1740823200000000',
  event_name,
  user_pseudo_id: '1987654321.1740823211',
  event_params: [
    { key: 'ga_session_id', value: { int_value: '17' } },
    { key: 'currency', value: { string_value: 'EUR' } },
  ],
  items,
});
const ITEM = { item_id: 'K1', item_name: 'Kettle', item_category: '(not set)', price: 40.5, quantity: '2' };

const segment = (messageId, event, properties) => ({
  type: 'track',
  messageId,
  anonymousId: 'a-1',
  event,
  timestamp: '2025-03-01T10:00:00.000Z',
  properties,
});
const PRODUCT = { product_id: 'K1', name: 'Kettle', price: 40.5, quantity: 2 };

const snowplow = (event_id, event_name, more) => ({
  event_id,
  event_name,
  domain_userid: 'd-1',
  collector_tstamp: '2025-03-01 10:00:00.000',
  ...more,
});
const ENTITY = { id: 'K1', name: 'Kettle', price: 40.5, quantity: 2, currency: 'EUR' };
const described = (name, data) => ({ schema: `iglu:com.snowplowanalytics.snowplow${name}/jsonschema/1-0-0`, data });
const action = (type, ...products) => ({
  unstruct_event: JSON.stringify(
    described('/unstruct_event', described('.ecommerce/snowplow_ecommerce_action', { type })),
  ),
  contexts: JSON.stringify(
    described('/contexts', [
      described('/web_page', { id: 'page' }),
      ...products.map((one) => described('.ecommerce/product', one)),
    ]),
  ),
});
const tsv = (events) =>
  events
    .map(
      (event) =>
        `${layoutNamed('snowplow')
          .signature.headerless.map((name) => event[name] ?? '')
          .join('\t')}\n`,
    )
    .join('');

/** Each has an event without a product, a view, a purchase of two equal items, and a refund without any. */
const SAMPLES = {
  ga4: jsonLines([ga4('page_view', []), ga4('view_item', [ITEM]), ga4('purchase', [ITEM, ITEM]), ga4('refund')]),
  segment: jsonLines([
    { type: 'page', messageId: 'm0', timestamp: '2025-03-01T10:00:00Z', properties: { name: 'Home' } },
    segment('m1', 'Product Viewed', PRODUCT),
    segment('m2', 'Order Completed', { products: [PRODUCT, PRODUCT] }),
    segment('m3', 'Order Refunded', { id: 'o1', total: 30, products: 'all' }),
  ]),
  snowplow: tsv([
    snowplow('e0', 'page_view'),
    snowplow('e1', 'snowplow_ecommerce_action', action('product_view', ENTITY)),
    snowplow('e2', 'snowplow_ecommerce_action', action('transaction', ENTITY, ENTITY)),
    snowplow('e3', 'snowplow_ecommerce_action', action('refund')),
  ]),
};
const USERS = { ga4: '1987654321.1740823211', segment: 'a-1', snowplow: 'd-1' };

test.each(Object.keys(SAMPLES))('%s, recognised or copied into query', async (layout) => {
  const { read } = await openSource('user_events', EVENTS);
  const found = await read({ events: SAMPLES[layout] });
  expect(
    found.pick(
      'event_type',
      'event_dt',
      'user_id',
      'product_id',
      'product_name',
      'price',
      'quantity',
      'category',
      '_rescued',
    ),
  ).toEqual(
    ['view_product', 'purchase', 'purchase'].map((type) => [
      type,
      '2025-03-01 10:00:00+00',
      USERS[layout],
      'K1',
      'Kettle',
      40.5,
      2,
      null,
      null,
    ]),
  );
  expect(new Set(found.pick('event_id').flat()).size).toBe(3);
  expect(found).toMatchObject({ read: 5, excluded: 2, reasons: { no_product: 2 } });
  expect(found.rejects.map(([, place]) => place)).toEqual(['line 1', 'line 4']);
  expect(found.warnings).toEqual([
    expect.stringContaining(`(layout ${layout})`),
    expect.stringContaining('a refund names no product'),
  ]);
  const copied = await read({}, { query: packagedSql(`sources/layouts/${layout}.sql`) });
  expect(copied.pick('event_id', 'event_type', 'price')).toEqual(found.pick('event_id', 'event_type', 'price'));
});

describe('event layouts', () => {
  test('may be mixed in a folder of JSON files', async () => {
    const plain = jsonLines([{ event_timestamp: '2025-03-01', event_type: 'click', product_id: 'P', user_id: 'u' }]);
    const indented = JSON.stringify([segment('m9', 'Product Added', PRODUCT)], null, 2);
    const { pick } = await readEvents({ '1.json': plain, '2.json': SAMPLES.ga4, '3.json': indented, '4.json': plain });
    expect(pick('event_type').join()).toBe('click,view_product,purchase,purchase,add_to_cart,click');
  });

  test('read a batch in which no event has a product', async () => {
    const identify = { type: 'identify', messageId: 'm', userId: 'u', timestamp: '2025-03-01T10:00:00Z', traits: {} };
    const { reasons, warnings } = await readEvents({ 'a.json': jsonLines([identify]) }, { layout: 'segment' });
    expect([reasons, warnings]).toEqual([{ no_product: 1 }, [expect.stringContaining('kept no row')]]);
  });

  test('read GA4 from Parquet', async () => {
    const { work, folder, write, read } = await openSource('user_events', EVENTS);
    write('.keep', '');
    await work.session.run(`COPY (SELECT 1740823200000001 AS event_timestamp, 'add_to_cart' AS event_name, '1.2' AS user_pseudo_id,
      [{key: 'ga_session_id', value: {string_value: NULL::VARCHAR, int_value: 17}}] AS event_params,
      [{item_id: '(not set)', item_name: 'Kettle', price: 19.99::DOUBLE, quantity: 1}] AS items) TO '${folder}/in/a.parquet'`);
    expect((await read({})).pick('event_dt', 'event_type', 'product_id', 'price', 'session_id')).toEqual([
      ['2025-03-01 10:00:00.000001+00', 'add_to_cart', 'Kettle', 19.99, '1.2.17'],
    ]);
  });

  test("read Snowplow's JSON, and its transaction items", async () => {
    const events = [
      snowplow('e1', 'transaction', { tr_total: 10 }),
      snowplow('e2', 'transaction_item', { ti_sku: 'F1', ti_price: 5, ti_quantity: 2, ti_currency: 'USD' }),
      snowplow('e3', 'snowplow_ecommerce_action', {
        unstruct_event_com_snowplowanalytics_snowplow_ecommerce_snowplow_ecommerce_action_1: { type: 'add_to_cart' },
        contexts_com_snowplowanalytics_snowplow_ecommerce_product_1: [ENTITY],
      }),
    ];
    const { pick, warnings } = await readEvents({ 'a.json': jsonLines(events) }, { layout: 'snowplow' });
    expect(pick('event_id', 'event_type', 'product_id', 'price', 'currency')).toEqual([
      [expect.stringMatching(/^e2~/), 'purchase', 'F1', 5, 'USD'],
      [expect.stringMatching(/^e3~/), 'add_to_cart', 'K1', 40.5, 'EUR'],
    ]);
    expect(warnings).toEqual([]);
  });
});
