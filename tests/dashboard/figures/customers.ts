import { expect } from 'vitest';
import {
  byText,
  count,
  distinct,
  HISTORIES,
  label,
  MEASURES,
  pct,
  selecting,
  sum,
  usd,
  words,
  written,
} from '../expected.ts';
import { DAYS, dateOf, LINES, PRODUCTS, regionOf, SALES } from '../shop.ts';

export async function checkBuyers(dashboard, texts, filter) {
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

export function checkCohorts(texts, filter) {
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

export function checkValue(texts, filter, all, { dated, forecast }) {
  const beside = `The forecast for the whole shop, with new customers and guests, is ${usd(100 * forecast)} in 12 weeks.`;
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
    `Today’s ${values.length} buyers are expected to spend ${usd(cents(values, 'expected_value'))} in the 90 days after ${written(DAYS - 1)}. ${beside}`,
    ...top(
      values.filter(({ first_order, last_day }) => !first_order.startsWith(last_day)),
      'expected_value',
    ).map((row) => words(label(row.customer_id), pct(row.p_order), usd(100 * row.expected_value))),
  ]);
  const slipping = values.filter(({ segment }) => /At risk|Can't lose/.test(segment));
  expect(texts('#slipping .finding, #slipping tbody tr')).toEqual([
    `${slipping.length} good customers did not purchase lately, as of ${written(DAYS - 1)}.`,
    ...top(slipping, 'net').map((row) =>
      words(label(row.customer_id), written(row.last_day), usd(100 * row.net), row.orders, row.offer ?? '–'),
    ),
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

export async function checkCustomer(dashboard, shop, value) {
  const id = value.customer_id;
  const own = SALES.filter(({ customer }) => customer === id);
  const orders = HISTORIES.find(([first]) => first?.customer === id);
  const texts = await dashboard.page(`customer?id=${id}&region=Nowhere`);
  expect(texts('h1, #identity, .headlines > div')).toEqual([
    `Name ${id}`,
    `Id ${id} · ${regionOf(id)} · first purchase on ${written(orders[0].day)}`,
    `Segment ${value.segment} last order on ${written(orders.at(-1).day)}`,
    `Net to date ${usd(MEASURES.net(own))} in ${orders.length} orders`,
    `Chance of an order ${pct(value.p_order)} in the next 90 days`,
    `Expected in 90 days ${usd(100 * value.expected_value)} from ${Number(value.expected_orders.toFixed(1))} orders`,
  ]);
  const { gross, discounts, returns, net } = MEASURES;
  expect(texts('#history tbody tr').sort()).toEqual(
    own
      .map((line) =>
        words(
          PRODUCTS[line.product],
          written(line.day),
          line.units,
          [gross, discounts, returns, net].map((of) => usd(of([line]))),
        ),
      )
      .sort(),
  );
  const offers = await shop.values(`SELECT product_name FROM recommendations WHERE customer_id = ${id} ORDER BY rank`);
  expect(offers).not.toEqual([]);
  expect(texts('#offers tbody th')).toEqual(offers);
  expect((await dashboard.csv(`offers.csv?id=${id}`)).map(({ product }) => product)).toEqual(offers);
}
