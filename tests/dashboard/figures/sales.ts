import { expect } from 'vitest';
import { byText, change, count, distinct, KEYS, MEASURES, pct, selecting, usd, words, written } from '../expected.ts';
import { categoryOf, dateOf, LINES, PRODUCTS } from '../shop.ts';

export function ranking({ now, before = [] }, by) {
  return distinct([...now, ...before], KEYS[by])
    .map((name) => ({ name, only: (line) => KEYS[by](line) === name }))
    .map((row) => ({ ...row, own: now.filter(row.only) }))
    .sort((a, b) => MEASURES.net(b.own) - MEASURES.net(a.own) || byText(a.name, b.name));
}

export async function checkSales(dashboard, filter) {
  const selected = selecting(filter);
  const { query, now, before, length, figure } = selected;
  const { net, gross, discounts, returns, units } = MEASURES;
  const texts = await dashboard.page(`sales?${query}`);
  const orders = (lines) =>
    distinct(
      lines.filter((line) => line.units > 0),
      ({ order }) => order,
    ).length;
  const range = (from, to) => `${written(from).replace(/ 2025/, '')} – ${written(to)}`;
  expect(texts('#period')).toEqual([
    `${range(filter.from, filter.to)}, ${before ? `against ${range(filter.from - length, filter.from - 1)}` : 'with no earlier data to compare'}${filter.region ? ` · Region ${filter.region}` : ''}${filter.category ? ` · Category ${filter.category}` : ''} · Orders`,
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
  const buyers = (day) =>
    distinct(
      on(day).filter((line) => line.units > 0 && line.customer),
      ({ customer }) => customer,
    );
  const firstDay = (customer) => LINES.find((line) => line.customer === customer && line.units > 0).day;
  const days = distinct([...now, ...(before ?? []).map(({ day }) => ({ day: day + length }))], ({ day }) => day).sort(
    (a, b) => b - a,
  );
  expect(texts('#orders-revenue tbody tr')).toEqual(
    days.map((day) =>
      words(
        written(day),
        [gross, discounts, returns, net].map((measure) => usd(measure(on(day)))),
        change(net(on(day)), before && net(on(day - length)), usd),
        orders(on(day)),
        buyers(day).filter((customer) => firstDay(customer) === day).length,
        buyers(day).filter((customer) => firstDay(customer) < day).length,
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
          [net, gross, discounts, returns].map((measure) => figure(measure, usd, { only })),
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
