import { expect, test } from 'vitest';
import { renderReport } from '../../report/index.ts';
import { reportOnLake } from '../../report/queries/from-lake.ts';
import {
  byText,
  change,
  count,
  distinct,
  HISTORIES,
  KEYS,
  label,
  MEASURES,
  pct,
  selecting,
  sum,
  usd,
  words,
  written,
} from './expected.ts';
import {
  categoryOf,
  DAYS,
  dashboardOf,
  dateOf,
  EVENTS,
  LINES,
  PRODUCTS,
  regionOf,
  seededShop,
  textsIn,
} from './shop.ts';

const ALL = { from: 0, to: DAYS - 1 };
const FILTERS = [
  ALL,
  { from: 70, to: DAYS - 1 },
  { from: 40, to: 59, region: 'Utah' },
  { from: 31, to: 58, category: 'Audio' },
  { from: 50, to: 99, region: 'Ohio', category: 'Phones' },
];

test('every figure of the dashboard and the report is what the rows say', async () => {
  const shop = seededShop();
  await shop.run('all');
  const dashboard = await dashboardOf(shop);
  const values = await shop.query(`
    SELECT *, last_order::DATE AS last_day FROM customer_value
    LEFT JOIN (SELECT customer_id, product_name AS offer FROM recommendations WHERE rank = 1) USING (customer_id) ORDER BY customer_id`);
  for (const filter of FILTERS) {
    await checkSales(dashboard, filter);
    await checkPairs(dashboard, filter);
    await checkFollowers(dashboard, filter);
    const customers = await dashboard.page(`customers?${selecting(filter).query}`);
    await checkBuyers(dashboard, customers, filter);
    checkCohorts(customers, filter);
    checkValue(customers, filter, values, { dated: true });
    if (!filter.region) checkFunnel(await dashboard.page(`journeys?${selecting(filter).query}`), filter);
  }
  await checkCustomer(dashboard, shop, values[4]);
  await checkAgainstTables(dashboard, shop);
  await checkHealth(dashboard, shop);

  const report = textsIn(await renderReport(await shop.inLake((context) => reportOnLake(context, {}))));
  checkCohorts(report, ALL);
  checkValue(report, ALL, values, { dated: false });
  checkFunnel(report, ALL);
  expect(report('#orders-categories tbody tr')).toEqual(
    ranking(selecting(ALL), 'category').map(({ name, own }) =>
      words(name ?? 'No category', count(MEASURES.units(own)), usd(MEASURES.net(own))),
    ),
  );
  const latest = (orders) => orders.findLast(({ products }) => products.includes(0) || products.includes(1));
  const due = HISTORIES.map(latest).filter(
    (order) => order && !order.products.includes(1) && order.day >= DAYS - 1 - 14,
  );
  expect(report('#offers .finding')).toEqual([
    `${due.length} customers bought iPhone lately, and no AirPods with it or since.`,
  ]);
  expect(dashboard.warnings).toEqual([]);
});

function ranking({ now, before = [] }, by) {
  return distinct([...now, ...before], KEYS[by])
    .map((name) => ({ name, only: (line) => KEYS[by](line) === name }))
    .map((row) => ({ ...row, own: now.filter(row.only) }))
    .sort((a, b) => MEASURES.net(b.own) - MEASURES.net(a.own) || byText(a.name, b.name));
}

async function checkSales(dashboard, filter) {
  const selected = selecting(filter);
  const { query, now, before, length, figure } = selected;
  const { net, gross, returns, units } = MEASURES;
  const texts = await dashboard.page(`sales?${query}`);
  const orders = (lines) =>
    distinct(
      lines.filter((line) => line.units > 0),
      ({ order }) => order,
    ).length;
  const range = (from, to) => `${written(from).replace(/ 2025/, '')} – ${written(to)}`;
  expect(texts('#period')).toEqual([
    `${range(filter.from, filter.to)}, ${before ? `against ${range(filter.from - length, filter.from - 1)}` : 'with no earlier data to compare'}`,
  ]);
  expect(texts('.headlines > div')).toEqual(
    [
      ['Net revenue', net, usd],
      ['Gross', gross, usd],
      ['Returns', returns, usd],
      ['Orders', orders, count],
      ['Units', units, count],
    ].map(([name, measure, format]) => words(name, figure(measure, format, { always: true }))),
  );

  const on = (day) => selected.matching.filter((line) => line.day === day);
  const days = distinct([...now, ...(before ?? []).map(({ day }) => ({ day: day + length }))], ({ day }) => day).sort(
    (a, b) => b - a,
  );
  expect(texts('#orders-revenue tbody tr')).toEqual(
    days.map((day) =>
      words(
        written(day),
        usd(net(on(day))),
        change(net(on(day)), before && net(on(day - length)), usd),
        usd(gross(on(day))),
        usd(-returns(on(day))),
      ),
    ),
  );
  const [best] = days.toSorted((a, b) => net(on(b)) - net(on(a)));
  expect(texts('#orders-revenue .finding')).toEqual([
    `Returns and refunds took back ${pct(returns(now) / gross(now))} of gross revenue. The best day was ${written(best)}, with ${usd(net(on(best)))} net.`,
  ]);
  expect((await dashboard.csv(`days.csv?${query}`)).map((row) => [row.day, Math.round(100 * row.net)])).toEqual(
    days.toReversed().map((day) => [dateOf(day), net(on(day))]),
  );

  for (const [by, many] of Object.entries({ product: 'products', category: 'categories', region: 'regions' })) {
    const ranked = ranking(selected, by);
    expect(texts(`#orders-${many} tbody tr`)).toEqual(
      ranked.slice(0, 10).map(({ name, only }) =>
        words(
          name ?? `No ${by}`,
          by === 'product' ? categoryOf(PRODUCTS.indexOf(name)) : '',
          [net, gross, returns].map((measure) => figure(measure, usd, { only })),
          figure(units, count, { only }),
        ),
      ),
    );
    const [{ name, own }] = ranked;
    expect(texts(`#orders-${many} .finding`)).toEqual(
      name ? [`${name} leads, with ${pct(net(own) / net(now))} of net revenue.`] : [],
    );
    expect(
      (await dashboard.csv(`${many}.csv?${query}`)).map((row) => [row[by] || null, Math.round(100 * row.net)]),
    ).toEqual(ranked.map((row) => [row.name, net(row.own)]));
  }
}

/** The orders with a product, each with those after it that count: the period before is followed for as long. */
function ordersWith(product, filter) {
  const rows = HISTORIES.flatMap((orders) =>
    orders.flatMap((order, index) =>
      order.products.includes(product) ? { ...order, product, later: orders.slice(index + 1) } : [],
    ),
  );
  const { length } = selecting(filter);
  const lastDay = ({ day }) => (day < filter.from ? DAYS - 1 - length : DAYS - 1);
  return selecting(
    filter,
    rows.map((row) => ({ ...row, later: row.later.filter(({ day }) => day <= lastDay(row)) })),
  );
}

async function checkPairs(dashboard, filter) {
  for (const [first, second, match, days] of [
    [0, 1, 'eventually'],
    [1, 0, 'next'],
    [2, 2, 'eventually', 20],
  ]) {
    const { now, before } = ordersWith(first, { ...filter, category: undefined });
    const follower = (order) =>
      order.later
        .slice(0, match === 'next' ? 1 : undefined)
        .find(
          (later) =>
            later.products.includes(second) &&
            !(86_400 * (later.day - order.day - days) + later.second - order.second > 0),
        );
    const buyers = (orders) => distinct(orders, ({ customer }) => customer).length;
    const rate = (orders) => buyers(orders.filter(follower)) / buyers(orders);
    const query = `${selecting(filter).query}&${new URLSearchParams({ first: PRODUCTS[first], second: PRODUCTS[second], match, days: days ?? '' })}`;
    const texts = await dashboard.page(`journeys?${query}`);
    const followed = now.filter(follower);
    const compared = before
      ? ` (${change(rate(now), rate(before), pct, { rate: true })}, ${buyers(before.filter(follower))} of ${buyers(before)})`
      : '';
    expect(texts('.answer')).toEqual([
      `${buyers(followed)} of ${buyers(now)} buyers of ${PRODUCTS[first]} bought ${PRODUCTS[second]} in ${match === 'next' ? 'the very next' : 'a later'} order${days ? ' within 20 days' : ''}: ${pct(rate(now))}${compared}.`,
    ]);
    const listed = followed
      .filter((order, index) => followed.findIndex(({ customer }) => customer === order.customer) === index)
      .sort((a, b) => follower(b).day - follower(a).day || a.customer - b.customer);
    expect(texts('#pair-buyers tbody tr')).toEqual(
      listed
        .slice(0, 10)
        .map((order) => words(label(order.customer), written(order.day), written(follower(order).day))),
    );
    expect(
      (await dashboard.csv(`pair.csv?${query}`)).map((row) => [Number(row.customer_id), Number(row.days_between)]),
    ).toEqual(listed.map((order) => [order.customer, follower(order).day - order.day]));
    const waits = followed.map((order) => follower(order).day - order.day).sort((a, b) => a - b);
    const within = (wait) => (wait === 0 ? 'on the same day' : `within ${wait} day${wait === 1 ? '' : 's'}`);
    const median = (waits[(waits.length - 1) >> 1] + waits[waits.length >> 1]) / 2;
    expect(texts('#waits .finding')).toEqual(
      waits.length > 0
        ? [`Half follow ${within(median)}, and nine in ten ${within(waits[Math.ceil(0.9 * waits.length) - 1])}.`]
        : [],
    );
  }
}

async function checkFollowers(dashboard, filter) {
  const following = (product, where) => {
    const { now, figure } = ordersWith(product, where);
    const next = (orders) => orders.flatMap(({ later }) => later[0]?.products ?? []);
    return distinct(next(now), (one) => one)
      .map((one) => {
        const times = (orders) => next(orders).filter((other) => other === one).length;
        const figures = [
          figure(times, count),
          figure((orders) => times(orders) / next(orders).length, pct, { rate: true }),
        ];
        return { after: PRODUCTS[product], name: PRODUCTS[one], times: times(now), figures };
      })
      .sort((a, b) => b.times - a.times || byText(a.name, b.name));
  };
  const texts = await dashboard.page(`journeys?${selecting(filter).query}&first=iphone&second=airpods`);
  expect(texts('#next tbody tr')).toEqual(
    following(0, { ...filter, category: undefined })
      .slice(0, 10)
      .map(({ name, figures }) => words(name, figures)),
  );
  const sold = (product) => ordersWith(product, filter).now.length;
  const leaders = [...PRODUCTS.keys()].sort(
    (a, b) => sold(b) - sold(a) || byText(PRODUCTS[a].toLowerCase(), PRODUCTS[b].toLowerCase()),
  );
  expect(texts('#followers tbody tr')).toEqual(
    leaders
      .slice(0, 5)
      .flatMap((product) => following(product, filter).find(({ name, after }) => name !== after) ?? [])
      .sort((a, b) => b.times - a.times || byText(a.after, b.after))
      .map(({ name, after, figures }) => words(name, 'after', after, figures)),
  );
}

function checkFunnel(texts, filter) {
  const { now, before, figure } = selecting(filter, EVENTS);
  const visits = (action) => (events) =>
    distinct(
      events.filter((event) => event.action === action),
      ({ visit }) => visit,
    ).length;
  const [viewed, added, purchased] = ['view_product', 'add_to_cart', 'purchase'].map(visits);
  const rate = (step) => (events) => step(events) / viewed(events);
  expect(texts('#funnel .steps strong')).toEqual([viewed, added, purchased].map((step) => figure(step, count)));
  const inHundred = (share) => (100 * share).toFixed(1);
  const changed = before
    ? ` (${change(rate(purchased)(now), rate(purchased)(before), inHundred, { rate: true })})`
    : '';
  const categories = distinct(now, KEYS.category)
    .map((name) => ({ name, only: (event) => KEYS.category(event) === name }))
    .sort((a, b) => rate(purchased)(now.filter(b.only)) - rate(purchased)(now.filter(a.only)));
  const best =
    categories.length > 1
      ? ` ${categories[0].name} converts best, at ${pct(rate(purchased)(now.filter(categories[0].only)))}.`
      : '';
  expect(texts('#funnel .finding')).toEqual([
    `For every 100 visits that viewed a product, ${inHundred(rate(purchased)(now))} made a purchase${changed}.${best}`,
  ]);
  expect(texts('#funnel tbody tr')).toEqual(
    categories.map(({ name, only }) =>
      words(
        name,
        figure(viewed, count, { only }),
        [added, purchased].map((step) => figure(rate(step), pct, { only, rate: true })),
      ),
    ),
  );
}

async function checkBuyers(dashboard, texts, filter) {
  const { query, now, figure } = selecting(filter);
  const of = (lines, customer) => lines.filter((line) => line.customer === customer);
  const orders = (lines) =>
    distinct(
      lines.filter(({ bought }) => bought),
      ({ order }) => order,
    ).length;
  const buyers = (lines) =>
    distinct(
      lines.filter(({ bought }) => bought),
      ({ customer }) => customer,
    );
  const firstDay = (customer) => LINES.find((line) => line.bought && line.customer === customer).day;
  const start = (lines) => (lines[0].day >= filter.from ? filter.from : 2 * filter.from - filter.to - 1);
  const repeating = (lines) =>
    buyers(lines).filter((customer) => orders(of(lines, customer)) > 1).length / buyers(lines).length;
  const always = true;
  expect(texts('.headlines > div')).toEqual([
    words(
      'Buyers',
      figure((lines) => buyers(lines).length, count, { always }),
    ),
    words(
      'First-time buyers',
      figure((lines) => buyers(lines).filter((one) => firstDay(one) >= start(lines)).length, count, { always }),
    ),
    words('Ordered more than once', figure(repeating, pct, { rate: true })),
    words(
      'Net for each buyer',
      figure((lines) => sum(buyers(lines), (one) => MEASURES.net(of(lines, one))) / buyers(lines).length, usd, {
        always,
      }),
    ),
  ]);
  const ranked = buyers(now).sort((a, b) => MEASURES.net(of(now, b)) - MEASURES.net(of(now, a)) || a - b);
  expect(texts('#orders-customers .finding, #orders-customers tbody tr')).toEqual([
    `${pct(repeating(now))} of ${ranked.length} buyers placed more than one order.`,
    ...ranked.slice(0, 10).map((customer) => {
      const only = (line) => line.customer === customer;
      return words(label(customer), figure(orders, count, { only }), figure(MEASURES.net, usd, { only }));
    }),
  ]);
  expect((await dashboard.csv(`buyers.csv?${query}`)).map((row) => Number(row.customer_id))).toEqual(ranked);
}

function checkCohorts(texts, filter) {
  const purchases = selecting(filter).matching.filter(({ bought, day }) => bought && day <= filter.to);
  const monthOf = (day) => new Date(dateOf(day)).getUTCMonth();
  const [last, isOver] = [monthOf(filter.to), monthOf(filter.to + 1) > monthOf(filter.to)];
  const cohortOf = (customer) => monthOf(purchases.find((line) => line.customer === customer).day);
  const buying = (cohort, month) =>
    distinct(
      purchases.filter(({ day, customer }) => monthOf(day) === month && cohortOf(customer) === cohort),
      ({ customer }) => customer,
    ).length;
  const cohorts = distinct(purchases, ({ customer }) => cohortOf(customer));
  expect(texts('#cohorts tbody tr')).toEqual(
    cohorts.map((cohort) =>
      words(
        `${['Jan', 'Feb', 'Mar', 'Apr'][cohort]} 2025`,
        buying(cohort, cohort),
        Array.from({ length: last - cohort }, (_, index) => cohort + index + 1).map(
          (month) => `${pct(buying(cohort, month) / buying(cohort, cohort))}${month === last && !isOver ? '*' : ''}`,
        ),
      ),
    ),
  );
  const over = cohorts.filter((cohort) => cohort + 1 < last + Number(isOver));
  const again = sum(over, (cohort) => buying(cohort, cohort + 1)) / sum(over, (cohort) => buying(cohort, cohort));
  expect(texts('#cohorts .finding').map((text) => text.split(' ')[0])).toEqual(over.length > 0 ? [pct(again)] : []);
}

function checkValue(texts, filter, all, { dated }) {
  const { matching, figure } = selecting(filter);
  const values = all.filter(({ customer_id }) => matching.some((line) => line.bought && line.customer === customer_id));
  const cents = (rows, column) => sum(rows, (row) => Math.round(10_000 * row[column])) / 100;
  const segments = distinct(values, ({ segment }) => segment)
    .map((name) => ({ name, own: values.filter(({ segment }) => segment === name) }))
    .sort((a, b) => cents(b.own, 'net') - cents(a.own, 'net'));
  expect(texts('#segments .finding, #segments tbody tr')).toEqual([
    `${segments[0].name} are ${pct(segments[0].own.length / values.length)} of ${values.length} buyers, with ${pct(cents(segments[0].own, 'net') / cents(values, 'net'))} of what they all spent.`,
    ...segments.map(({ name, own }) => {
      const only = (line) => all.some(({ customer_id, segment }) => customer_id === line.customer && segment === name);
      const spent = dated ? figure(MEASURES.net, usd, { only }) : '';
      return words(
        name,
        own.length,
        pct(own.length / values.length),
        usd(cents(own, 'net')),
        spent,
        usd(cents(own, 'expected_value')),
        dated ? 'CSVXLSX' : '',
      );
    }),
  ]);
  const top = (rows, column) => rows.toSorted((a, b) => b[column] - a[column]).slice(0, 10);
  expect(texts('#value .finding, #value tbody tr')).toEqual([
    `The forecast for ${values.length} buyers is ${usd(cents(values, 'expected_value'))} in the 90 days after ${written(DAYS - 1)}.`,
    ...top(
      values.filter(({ first_order, last_day }) => !first_order.startsWith(last_day)),
      'expected_value',
    ).map((row) => words(label(row.customer_id), pct(row.p_alive), usd(100 * row.expected_value))),
  ]);
  const slipping = values.filter(({ segment }) => /At risk|Can't lose/.test(segment));
  expect(texts('#slipping .finding, #slipping tbody tr')).toEqual([
    `${slipping.length} good customers did not purchase lately.`,
    ...top(slipping, 'net').map((row) => words(label(row.customer_id), written(row.last_day), usd(100 * row.net))),
  ]);
  const offered = values.filter(({ offer }) => offer);
  const offers = distinct(offered, ({ offer }) => offer)
    .map((name) => [name, offered.filter(({ offer }) => offer === name).length])
    .sort((a, b) => b[1] - a[1] || byText(a[0], b[0]));
  expect(texts('#recommendations .finding, #recommendations tbody tr')).toEqual([
    `${offers[0][0]} is the first recommendation for ${pct(offers[0][1] / offered.length)} of ${offered.length} buyers.`,
    ...offers.slice(0, 10).map((row) => words(row)),
  ]);
}

async function checkCustomer(dashboard, shop, value) {
  const id = value.customer_id;
  const own = LINES.filter(({ customer }) => customer === id);
  const orders = HISTORIES.find(([first]) => first?.customer === id);
  const texts = await dashboard.page(`customer?id=${id}&region=Nowhere`);
  expect(texts('h1, #identity, .headlines > div')).toEqual([
    `Name ${id}`,
    `Id ${id} · ${regionOf(id)} · first purchase on ${written(orders[0].day)}`,
    `Segment ${value.segment} last order on ${written(orders.at(-1).day)}`,
    `Net to date ${usd(MEASURES.net(own))} in ${orders.length} orders`,
    `Still active ${pct(value.p_alive)} the chance, by the model`,
    `Expected in 90 days ${usd(100 * value.expected_value)} from ${Number(value.expected_orders.toFixed(1))} orders`,
  ]);
  const { gross, returns, net } = MEASURES;
  expect(texts('#history tbody tr').sort()).toEqual(
    own
      .map((line) =>
        words(
          PRODUCTS[line.product],
          written(line.day),
          line.units,
          [gross, returns, net].map((of) => usd(of([line]))),
        ),
      )
      .sort(),
  );
  const offers = await shop.values(`SELECT product_name FROM recommendations WHERE customer_id = ${id} ORDER BY rank`);
  expect(offers).not.toEqual([]);
  expect(texts('#offers tbody th')).toEqual(offers);
  expect((await dashboard.csv(`offers.csv?id=${id}`)).map(({ product }) => product)).toEqual(offers);
}

/** Unfiltered, a list is what the table of the same meaning holds. */
async function checkAgainstTables(dashboard, shop) {
  const same = async (path, columns, query) => {
    const rows = (await dashboard.csv(`${path}${path.includes('?') ? '&' : '?'}last=all`)).filter(
      (row) => row.customers !== '0',
    );
    expect(
      rows
        .map((row) => columns.map((name) => (Number.isNaN(Number(row[name])) ? row[name] : Number(row[name]))))
        .sort(),
      path,
    ).toEqual((await shop.query(query)).map(Object.values).sort());
  };
  await same('days.csv', ['day', 'units', 'gross', 'returns', 'net'], 'SELECT * EXCLUDE (orders) FROM daily_sales');
  await same(
    'buyers.csv',
    ['customer_id', 'orders', 'net'],
    'SELECT customer_id, orders, net FROM customer_sales WHERE orders > 0',
  );
  await same(
    'cohorts.csv',
    ['cohort', 'months_later', 'customers'],
    'SELECT * EXCLUDE (net) FROM cohorts WHERE customers > 0',
  );
  await same(
    'pair.csv?first=iPhone&second=AirPods&match=next',
    ['customer_id'],
    'SELECT customer_id FROM airpodsAfterIphone',
  );
  await same(
    'followers.csv?first=AirPods',
    ['next_product', 'times', 'share'],
    "SELECT next_product, times, share FROM next_purchase WHERE product_name = 'AirPods'",
  );
  await same(
    'segment.csv?segment=Champions',
    ['customer_id', 'net'],
    "SELECT customer_id, net FROM customer_value WHERE segment = 'Champions'",
  );
  await same(
    'products.csv?source=online',
    ['product', 'units', 'net'],
    'SELECT product_name, sum(total_purchases), sum(total_revenue) FROM gold_daily_product_performance GROUP BY ALL',
  );
}

async function checkHealth(dashboard, shop) {
  const texts = await dashboard.page('health');
  const newest = (rows, secondOf) =>
    new Date(Math.max(...rows.map((row) => Date.parse(dateOf(row.day)) + 1000 * secondOf(row))));
  const since = (time) =>
    `${Math.floor((Date.now() - time) / 86_400_000)} days ago ${written(time.toISOString())}, ${time.toISOString().slice(11, 16)}`;
  expect(texts('.headlines > div').slice(1)).toEqual([
    `Newest order ${since(newest(LINES, ({ second }) => second))}`,
    `Newest event ${since(newest(EVENTS, ({ id }) => id))}`,
    'Rejected rows 1 each kept with its reason',
  ]);
  expect(
    texts('#freshness tbody tr')
      .map((row) => row.split(' ', 2).join(' '))
      .sort(),
  ).toEqual([
    ...['customer_profiles 150', 'customers 150', 'product_details 14', 'products 14'],
    ...[`transactions ${count(LINES.length)}`, `user_events ${count(EVENTS.length)}`],
  ]);
  expect(texts('#rejects p, #rejects li li')).toEqual([
    'invalid_transaction_date: 1 row in transactions_rejects',
    expect.stringMatching(new RegExp(`^orders/1.json, line ${LINES.length + 1} .*"soon"`)),
  ]);
  const tables = await dashboard.csv('tables.csv');
  expect(texts('#runs tbody tr')).toEqual([expect.stringMatching(new RegExp(`^all .* ${tables.length}$`))]);
  for (const { table, rows } of tables.filter((one) => one.table.startsWith('shop.')))
    expect([Number(rows)]).toEqual(await shop.values(`SELECT count(*) FROM ${table}`));
}
