import { expect, test } from 'vitest';
import { quickShop } from '../pipelines/support.ts';
import { generate, PLATFORMS } from './generators/index.js';

const FIGURES = ['gross', 'discounts', 'returns', 'shipping', 'tax'];

test.each(Object.keys(PLATFORMS))(
  'orders as %s writes them tie out, and give the true sales report',
  async (layout) => {
    const files = {};
    const { days } = generate(layout, { lines: 3000, seed: 31 }, (name, line) => {
      files[name] = (files[name] ?? '') + line;
    });
    const shop = quickShop({
      timeZone: 'America/New_York',
      sources: { transactions: { path: 'orders.csv' }, ...(files.refunds && { refunds: { path: 'refunds.csv' } }) },
      ...(files.refunds && { shop: { refunds: 'refunds' } }),
      ...PLATFORMS[layout].settings,
    });
    for (const [name, text] of Object.entries(files)) shop.write(`${name}.csv`, text);
    await shop.run('shop', { select: ['daily_sales', 'order_differences'] });

    expect(await shop.query('FROM order_differences')).toEqual([]);
    const cents = FIGURES.map((name) => `(100 * coalesce(${name}, 0))::INTEGER AS ${name}`);
    const report = await shop.query(`SELECT day::TEXT AS day, ${cents} FROM daily_sales`);
    expect(Object.fromEntries(report.map(({ day, ...figures }) => [day, figures]))).toEqual(Object.fromEntries(days));
  },
);
