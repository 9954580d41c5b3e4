import { expect } from 'vitest';
import {
  byText,
  change,
  count,
  distinct,
  HISTORIES,
  KEYS,
  label,
  pct,
  selecting,
  words,
  written,
} from '../expected.ts';
import { DAYS, EVENTS, PRODUCTS } from '../shop.ts';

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

export async function checkPairs(dashboard, filter) {
  for (const [first, second, match, days] of [
    [0, 1, 'eventually'],
    [1, 0, 'next'],
    [2, 2, 'eventually', 20],
  ]) {
    const { now, before } = ordersWith(first, { ...filter, category: undefined });
    const follower = (order) =>
      order.later
        .slice(0, match === 'next' ? 1 : undefined)
        .find((later) => later.products.includes(second) && !(later.day - order.day > days));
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

export async function checkFollowers(dashboard, filter) {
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

export function checkFunnel(texts, filter) {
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
