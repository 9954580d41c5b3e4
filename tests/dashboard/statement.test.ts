import { expect, test } from 'vitest';
import { renderReport } from '../../report/index.ts';
import { reportOnLake } from '../../report/queries/index.ts';
import { lines, quickShop } from '../pipelines/support.ts';
import { diceOf } from '../support/dice.ts';
import { change, count, distinct, pct, sum, usd, words, written } from './expected.ts';
import { dashboardOf, textsIn } from './shop.ts';

// Every expected figure is worked out here from the rows, without SQL.

const dayOf = (number) => new Date(Date.UTC(2023, 0, 1 + number)).toISOString().slice(0, 10);
const plus = (day, days) => new Date(Date.parse(day) + days * 86_400_000).toISOString().slice(0, 10);

/** Orders of one line from 2023 to March 2025, so with a leap day. Some are refunded later, and some have no cost. */
const ORDERS = (({ below, oneOf }) =>
  Array.from({ length: 1200 }, (_, id) => {
    const [day, cents] = [dayOf(Math.floor((id * 821) / 1200)), 1000 + 10 * below(900)];
    return {
      ...{ id, day, cents, off: oneOf(0, 0, 200), tax: cents / 10, shipping: oneOf(0, 500) },
      cost: below(9) === 0 ? null : cents / 2,
      customer: below(12) === 0 ? null : 1 + below(40 + (id >> 2)),
      channel: oneOf('web', 'web', 'till'),
      code: oneOf(null, null, 'SPRING', 'VIP'),
      refundedOn: id < 1150 && below(10) === 0 ? plus(day, below(30)) : null,
    };
  }))(diceOf(7));

const SALES = ORDERS.flatMap(({ id, cents, off, tax, shipping, cost, refundedOn, ...order }) => [
  { ...order, id, units: 1, gross: cents + off, discounts: off, returns: 0, net: cents, shipping, tax, cost },
  ...(refundedOn
    ? [
        {
          ...order,
          day: refundedOn,
          units: 0,
          gross: 0,
          discounts: 0,
          returns: 500,
          net: -500,
          shipping: 0,
          tax: -50,
          cost: cost && 0,
        },
      ]
    : []),
]).map((row) => ({
  ...row,
  total: row.net + row.shipping + row.tax,
  profit: row.cost === null ? 0 : row.net - row.cost,
}));

function twoYears(settings = {}) {
  const shop = quickShop({
    sources: { transactions: { path: 'orders' } },
    shop: { currency: 'USD', horizon: '140 days' },
    ...settings,
  });
  const money = (cents) => (cents === null ? '' : cents / 100);
  shop.write(
    'orders/1.csv',
    lines(
      'order_id,customer_id,channel,product_name,transaction_date,amount,discount_amount,tax,shipping,cost,refunded,refunded_at,Discount Code,note',
      ORDERS.map(({ id, customer, channel, day, cents, off, tax, shipping, cost, refundedOn, code }) =>
        [
          id,
          customer,
          channel,
          'Tea',
          day,
          ...[cents, off, tax, shipping, cost, refundedOn ? 500 : 0].map(money),
          refundedOn,
          code,
          `note ${id}`,
        ].join(),
      ),
    ),
  );
  return shop;
}

const AMOUNTS = Object.entries({
  ...{ gross: 'Gross', discounts: 'Discounts', returns: 'Returns', net: 'Net', shipping: 'Shipping', tax: 'Tax' },
  ...{ total: 'Total', cost: 'Cost of goods', profit: 'Profit' },
});
const of = (rows, name) => sum(rows, (row) => row[name] ?? 0);
const between = (rows, from, to) => rows.filter(({ day }) => day >= from && day <= to);
const firstOrder = (customer) => ORDERS.find((order) => order.customer === customer);

function countsOf(rows, from) {
  const sold = rows.filter(({ units }) => units > 0);
  const buyers = distinct(sold, ({ customer }) => customer).filter(Boolean);
  const fresh = buyers.filter((customer) => firstOrder(customer).day >= from).length;
  return [sold.length, fresh, buyers.length - fresh];
}

test('the books of two years and two channels are what the rows say, on the dashboard and in the report', async () => {
  const shop = twoYears();
  await shop.run('shop');
  const { page, csv, warnings } = await dashboardOf(shop);

  for (const [query, channel, [from, to], [earlier, until]] of [
    ['', undefined, ['2025-02-01', '2025-02-28'], ['2024-02-01', '2024-02-29']],
    ['&channel=till', 'till', ['2024-10-09', '2025-03-20'], ['2023-10-09', '2024-03-20']],
    ['&compare=period', undefined, ['2025-03-01', '2025-03-20'], ['2025-02-09', '2025-02-28']],
    ['', undefined, ['2023-12-01', '2023-12-31'], ['2023-10-31', '2023-11-30']],
  ]) {
    const address = `from=${from}&to=${to}${query}`;
    const chosen = SALES.filter((row) => !channel || row.channel === channel);
    const [now, before] = [between(chosen, from, to), between(chosen, earlier, until)];
    const beside = (label, one, other, format) => words(label, format(one), format(other), change(one, other, format));
    const texts = await page(`sales?${address}&by=discount_code`);
    expect(texts('#statement tbody tr'), address).toEqual([
      ...AMOUNTS.map(([name, label]) => beside(label, of(now, name), of(before, name), usd)),
      ...['Orders', 'New customers', 'Returning customers'].map((label, at) =>
        beside(label, countsOf(now, from)[at], countsOf(before, earlier)[at], count),
      ),
    ]);
    const costed = of(
      now.filter(({ cost }) => cost !== null),
      'net',
    );
    expect(texts('#statement .finding')).toEqual([
      `Profit is ${pct(of(now, 'profit') / costed)} of net where the cost is known. It leaves out ${usd(of(now, 'net') - costed)} of net that has no cost.`,
    ]);
    expect(texts('.headlines .figure').slice(0, 3)).toEqual(
      ['net', 'total', 'profit'].map((name) => usd(of(now, name))),
    );

    const codes = [null, 'SPRING', 'VIP'].map((code) => [
      code,
      ...[now, before].map((rows) => rows.filter((row) => row.code === code)),
    ]);
    expect(texts('#breakdown-1 .tabs button')).toEqual(['channel', 'discount code']);
    expect(texts('#breakdown-1 tbody tr')).toEqual(
      codes
        .sort((a, b) => of(b[1], 'net') - of(a[1], 'net'))
        .map(([code, one, other]) =>
          words(
            code ?? 'None',
            ...['net', 'gross', 'discounts', 'returns', 'profit', 'units'].map((name) => {
              const format = name === 'units' ? count : usd;
              return [format(of(one, name)), change(of(one, name), of(other, name), format)];
            }),
          ),
        ),
    );

    for (const [per, startsOn] of Object.entries({
      week: (day) => new Date(day).getUTCDay() === 1,
      month: (day) => day.endsWith('-01'),
    })) {
      const days = Array.from({ length: 821 }, (_, number) => dayOf(number)).filter((day) => day >= from && day <= to);
      const starts = days.filter((day) => day === from || startsOn(day));
      const expected = starts.map((start, at) => {
        const rows = between(now, start, starts[at + 1] ? plus(starts[at + 1], -1) : to);
        return [start, ...AMOUNTS.map(([name]) => of(rows, name)), ...countsOf(rows, start)];
      });
      const downloaded = (await csv(`days.csv?${address}&per=${per}`)).map((row) => [
        row[per],
        ...AMOUNTS.map(([name]) => Math.round(100 * row[name])),
        ...[row.orders, row.new_customers, row.returning_customers].map(Number),
      ]);
      expect(downloaded, `${address} by ${per}`).toEqual(expected);
      const cells = (await page(`sales?${address}&per=${per}`))('#orders-revenue tbody td');
      expect(cells.map((cell) => cell.split(' ')[0].replace('–', '$0.00'))).toEqual(
        expected.toReversed().flatMap((row) => [...row.slice(1, 10).map(usd), ...row.slice(10).map(count)]),
      );
    }

    const fresh = distinct(ORDERS, ({ customer }) => customer)
      .filter(Boolean)
      .map(firstOrder)
      .filter((order) => order.day >= from && order.day <= to && (!channel || order.channel === channel));
    const origins = distinct(fresh, ({ code }) => code).map((code) => {
      const own = fresh
        .filter((order) => order.code === code)
        .map(({ customer }) => SALES.filter((row) => row.customer === customer));
      const net = of(own.flat(), 'net');
      return words(
        code ?? 'None',
        own.length,
        pct(own.filter((rows) => of(rows, 'units') > 1).length / own.length),
        usd(net),
        usd(net / own.length),
      );
    });
    expect((await page(`customers?${address}&by=discount_code`))('#origins-1 tbody tr').sort()).toEqual(origins.sort());
  }

  const report = textsIn(renderReport(await shop.inLake((context) => reportOnLake(context, {}))));
  expect(report('#statement td').slice(0, 9)).toEqual(AMOUNTS.map(([name]) => usd(of(SALES, name))));
  expect(report('#statement tbody tr').at(-1)).toBe(words('New customers', count(countsOf(SALES, dayOf(0))[1])));
  const netIn = (month) =>
    of(
      SALES.filter(({ day }) => day.startsWith(month)),
      'net',
    );
  const nets = report('#orders-revenue tbody td:nth-of-type(4)');
  expect([nets[1], nets.at(-1)]).toEqual([
    words(usd(netIn('2025-02')), change(netIn('2025-02'), netIn('2024-02'), usd)),
    usd(netIn('2023-01')),
  ]);
  expect(report('#breakdown-1 tbody td:last-child')).toEqual(
    ['web', 'till'].map((name) =>
      usd(
        of(
          SALES.filter(({ channel }) => channel === name),
          'net',
        ),
      ),
    ),
  );

  const weeks = await shop.query('FROM sales_forecast ORDER BY week');
  for (const texts of [report, await page('sales?channel=till')]) {
    expect(texts('#forecast tbody td')).toEqual(
      weeks.flatMap(({ net, low, high }) => [net, low, high].map((amount) => usd(100 * amount))),
    );
    expect(texts('#forecast .finding')).toEqual([
      `The whole shop is expected to sell ${usd(100 * of(weeks.slice(0, 13), 'net'))} net in the 13 weeks from ${written(plus(ORDERS.at(-1).day, 1))}.`,
    ]);
  }
  const { forecast } = await shop.inLake((context) => reportOnLake(context, {}));
  expect(forecast.past.map(({ week, net }) => [week, Math.round(100 * net)])).toEqual(
    Array.from({ length: 26 }, (_, at) => plus(weeks[0].week, 7 * (at - 26))).map((week) => [
      week,
      of(between(SALES, week, plus(week, 6)), 'net'),
    ]),
  );
  expect(warnings).toEqual([]);
});

test("the campaigns' page has each group's buyers, and what the offer gained", async () => {
  const shop = twoYears({ campaigns: { spring: { audience: 'customer_value', holdout: 0.4, window: '60 days' } } });
  await shop.run('campaigns', { insights: { asOf: '2024-06-30' } });
  await shop.run('campaigns');
  const members = await shop.query("FROM campaign_members WHERE enrolled_on = '2024-06-30'");
  const [offered, held] = ['offer', 'holdout'].map((variant) => {
    const orders = members
      .filter((member) => member.variant === variant)
      .map(({ customer_id }) =>
        between(ORDERS, '2024-07-01', '2024-08-29').filter(({ customer }) => customer === customer_id),
      );
    const bought = orders.filter((own) => own.length > 0).length;
    const net = sum(orders.flat(), ({ cents, refundedOn }) => cents - (refundedOn ? 500 : 0));
    return { size: orders.length, bought, rate: bought / orders.length, mean: net / orders.length };
  });
  const points = (share) => `${share > 0 ? '+' : ''}${(100 * share).toFixed(1)}`;
  const [[low, high]] = await shop.values('SELECT lift_low, lift_high FROM campaign_results');
  expect((await (await dashboardOf(shop)).page('campaigns'))('#campaign-1 td')).toEqual([
    ...[offered, held].flatMap(({ size, bought, rate }) => [count(size), count(bought), pct(rate)]),
    points(offered.rate - held.rate),
    `${points(low)} to ${points(high)}`,
    usd((offered.mean - held.mean) * offered.size),
  ]);
});

test('Data health lists the orders that do not tie out, and the closed months that changed', async () => {
  const shop = quickShop({ sources: { transactions: { path: 'orders' } }, shop: { currency: 'USD' } });
  const header = 'order_id,product_name,transaction_date,amount,order_total,refunded';
  shop.write(
    'orders/1.csv',
    lines(header, '1,Tea,2025-01-10,100,100,0', '2,Mug,2025-02-10,30,35,0', '3,Pot,2025-03-10,50,41,0'),
  );
  await shop.run('daily_sales');
  const { page, csv } = await dashboardOf(shop);
  expect((await page('health'))('#changed-months .finding')).toEqual(['No closed month has changed.']);
  shop.write('orders/2.csv', lines(header, '1,Tea,2025-01-10,100,100,40', '4,Pot,2025-03-11,50,50,0'));
  await shop.run('daily_sales');
  shop.write('orders/3.csv', lines(header, '5,Pot,2025-04-01,50,50,0'));
  await shop.run('daily_sales');

  const report = textsIn(renderReport(await shop.inLake((context) => reportOnLake(context, {}))));
  for (const texts of [await page('health'), report]) {
    expect(texts('#tie-out .finding')[0]).toMatch(/^3 of 5 orders tie out/);
    expect(texts('#tie-out tbody tr')).toEqual(['3 transactions 41.00 50.00 -9.00', '2 transactions 35.00 30.00 5.00']);
    expect(texts('#changed-months tbody tr')).toEqual([
      expect.stringMatching(/^Jan 2025 .* \$100.00 \$60.00 -\$40.00$/),
    ]);
  }
  expect((await csv('differences.csv')).map(({ order_id }) => order_id)).toEqual(['3', '2']);
});
