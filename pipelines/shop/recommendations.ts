import { defineTable, mapCustomers, productPlace, type Step, sql } from '../../dag/api.ts';
import { Baskets } from './models/baskets.ts';
import { bestBlend, type Holdout, recommender } from './models/offers.ts';
import { orderLines } from './order-lines/index.ts';
import { asOf, isNamed } from './views.ts';

export const OFFERS = 10;

/** The blend is tried on the last periods of so many days, or of a fifth of the shop's history. */
const HOLDOUT = { days: 70, periods: 3, lines: 300_000 };

const SPELLINGS = `
  SELECT product_name AS spelling, count(*) AS lines, count(*) FILTER (is_purchase) AS purchases,
    min(day) FILTER (is_purchase) AS first_day, max(day) FILTER (is_purchase) AS last_day, min(product_id) AS product_id
  FROM lines_as_of GROUP BY product_name`;

/** The products by number, each under the commonest spelling of its purchases. */
const PRODUCTS = `
  SELECT row_number() OVER (ORDER BY lower(spelling))::INTEGER - 1 AS product, list(spelling) AS spellings,
    arg_min(spelling, (-purchases, spelling)) AS product_name, sum(purchases) AS purchases, min(product_id) AS product_id
  FROM product_spellings GROUP BY lower(spelling)`;

/** For each buyer, what the buyers of their products have bought lately, and best sellers. Nobody is offered what they have ordered before. */
export const recommendations = defineTable({
  name: 'shop.gold.recommendations',
  inputs: [orderLines],
  views: {
    ...asOf,
    product_spellings: { sql: SPELLINGS, cache: true },
    numbered_products: { sql: PRODUCTS, cache: true },
  },
  skipUnchanged: true,
  uses: ({ shop }) => shop.notRecommended,
  async transform(step) {
    const { isOffered, productOf } = await catalogue(step);
    const { baskets, holdouts } = await readBaskets(step, productOf, isOffered.length);
    const recommend = await recommender(baskets, isOffered, OFFERS, await bestBlend(holdouts, isOffered, OFFERS));
    const { makeTable } = await import('apache-arrow');
    await step.mapBatches('offers', 'SELECT basket::INTEGER AS basket FROM baskets', (batch) =>
      makeTable(recommend(batch.getChild('basket')?.toArray())),
    );
    return `
      SELECT customer_id, rank, product_name, score
      FROM offers JOIN (SELECT customer_id, basket::INTEGER AS basket FROM baskets) USING (basket) JOIN numbered_products USING (product)`;
  },
  answers: [],
});

async function catalogue(step: Step) {
  const barred = ['false', ...step.settings.shop.notRecommended.map((name) => isNamed(name))];
  const products = await step.rows<{ spellings: string[]; isOffered: boolean }>(`
    SELECT spellings, purchases > 0 AND (${barred.join(' OR ')}) IS NOT TRUE AS isOffered FROM numbered_products ORDER BY product`);
  return {
    isOffered: products.map(({ isOffered }) => isOffered),
    productOf: new Map(products.flatMap(({ spellings }, product) => spellings.map((spelling) => [spelling, product]))),
  };
}

/** Reads each buyer's products, now and at earlier cutoffs. It also defines the view `baskets`, with the number of each buyer's. */
async function readBaskets(step: Step, productOf: Map<string, number>, products: number) {
  const [{ lines = 0, days = 0, lastDay = null } = {}] = await step.rows<{
    lines: number;
    days: number;
    lastDay: string | null;
  }>(`
    SELECT coalesce(sum(lines), 0)::DOUBLE AS lines, coalesce(max(last_day) - min(first_day), 0)::DOUBLE AS days, max(last_day)::VARCHAR AS lastDay
    FROM product_spellings`);
  const baskets = new Baskets(lines, products);
  const period = Math.min(HOLDOUT.days, Math.floor(days / 5));
  // A large shop shows enough in one period, and in some of its customers.
  const periods = period === 0 ? 0 : lines > HOLDOUT.lines / HOLDOUT.periods ? 1 : HOLDOUT.periods;
  const holdouts = Array.from(
    { length: periods },
    (): Holdout => ({ baskets: new Baskets(lines, products), later: [] }),
  );
  const sampling = Math.ceil(lines / HOLDOUT.lines);
  const numbers = Int32Array.from(productOf.values());
  await mapCustomers<Record<'spelling' | 'age', number>, { basket: number }>(step, 'baskets', 'lines_as_of', {
    columns: {
      spelling: `${await productPlace(step, [...productOf.keys()])} - 1`,
      age: sql`if(is_purchase, ${lastDay}::DATE - day, -1)::INTEGER`,
    },
    sortBy: 'age DESC, spelling',
    results: { basket: 'number' },
    apply({ columns: { spelling, age }, start, end }) {
      /** Adds the customer as they were so many days ago, unless they had purchased nothing. */
      const addTo = (some: Baskets, daysAgo: number) => {
        const others: number[] = [];
        let purchases = 0;
        for (let row = end - 1; row >= start; row--) {
          const product = numbers[spelling[row] as number] as number;
          const since = (age[row] as number) - daysAgo;
          if (since >= 0) {
            some.add(product, since);
            purchases++;
          } else if (daysAgo === 0) others.push(product);
        }
        return purchases > 0 ? some.end(others) : undefined;
      };
      const basket = addTo(baskets, 0);
      if (basket === undefined) return [];
      for (const [index, holdout] of basket % sampling === 0 ? holdouts.entries() : []) {
        if (addTo(holdout.baskets, (index + 1) * period) === undefined) continue;
        const later = new Set<number>();
        for (let row = start; row < end; row++)
          if (Math.floor((age[row] as number) / period) === index)
            later.add(numbers[spelling[row] as number] as number);
        holdout.later.push(later);
      }
      return [{ basket }];
    },
  });
  return { baskets, holdouts };
}
