import { expect, test } from 'vitest';
import { diceOf } from '../support/dice.ts';
import { initFrom } from './support.ts';
import { answersOf, filesOf, reportOf, shopOf, tablesOf, traitsOf } from './true-shop.ts';

const { FIRST_SEED = 1, SEEDS = 16 } = process.env;
const FIGURES = ['orders', 'gross', 'returns', 'net', 'shipping', 'cost'];

/** The shop as it was on a day. Its last orders were still open then, and one had a line more. */
function before({ products, orders, refunds }, day) {
  const placed = orders.filter((order) => order.day < day);
  return {
    products,
    orders: placed.map((order) => (order.day >= day - 10 ? { ...order, isCancelled: false } : order)),
    refunds: refunds.filter((refund) => refund.day < day),
  };
}

const since = (shop, day) => ({
  ...shop,
  orders: shop.orders.filter((order) => order.day >= day),
  refunds: shop.refunds.filter((refund) => refund.day >= day),
});

test.each(Array.from({ length: Number(SEEDS) }, (_, at) => Number(FIRST_SEED) + at))(
  'the schema of seed %i gives the true sales report, with the answers to what it leaves open',
  async (seed) => {
    const dice = diceOf(seed);
    const traits = traitsOf(dice);
    const shop = shopOf(dice, traits);
    const first = traits.laterDump === 'none' ? shop : before(shop, 60);
    const project = await initFrom(filesOf(tablesOf(first, traits), traits), answersOf(traits));
    const context = `${JSON.stringify(traits)}\n${project.said}`;
    const expectReport = async (truth) => {
      const figures = await project.totals(FIGURES.join(' '));
      const report = reportOf(truth, traits);
      // A discount of a fraction of a cent is rounded in the files, but not in the truth.
      const tolerance = /rate|percent/.test(traits.discount)
        ? 0.5
        : 0.001 + (/line|units/.test(traits.refunds) ? 0.1 : 0);
      const isRight = (name, at) =>
        figures[at] === report[name] || (report[name] !== null && Math.abs(figures[at] - report[name]) < tolerance);
      expect(
        Object.fromEntries(FIGURES.map((name, at) => [name, isRight(name, at) ? report[name] : figures[at]])),
        context,
      ).toEqual(report);
    };
    expect(project.questions, context).toEqual([]);
    await expectReport(first);
    expect(await project.failingUnitTests(), context).toEqual([]);
    if (traits.laterDump === 'none') return;
    project.download(filesOf(tablesOf(traits.laterDump === 'whole' ? shop : since(shop, 45), traits), traits, ' (1)'));
    await expectReport(shop);
  },
);
