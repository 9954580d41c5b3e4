import { defineTable, mapCustomers, productPlace, type Step, sql } from '../../dag/api.ts';
import { Baskets } from './models/baskets.ts';
import { recommender } from './models/neighbours.ts';
import { orderLines } from './order-lines/index.ts';
import { asOf, isNamed } from './views.ts';

export const OFFERS = 10;

const SPELLINGS = `
  SELECT product_name AS spelling, count(*) AS lines, count(*) FILTER (is_purchase) AS purchases,
    max(day) FILTER (is_purchase) AS last_day, min(product_id) AS product_id
  FROM lines_as_of GROUP BY product_name`;

/** The products by number, each under the commonest spelling of its purchases. */
const PRODUCTS = `
  SELECT row_number() OVER (ORDER BY lower(spelling))::INTEGER - 1 AS product, list(spelling) AS spellings,
    arg_min(spelling, (-purchases, spelling)) AS product_name, sum(purchases) AS purchases, min(product_id) AS product_id
  FROM product_spellings GROUP BY lower(spelling)`;

/** For each buyer, what the buyers of their products have bought lately. Nobody is offered what they have ordered before. */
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
    const recommend = await recommender(await readBaskets(step, productOf, isOffered.length), isOffered, OFFERS);
    const { makeTable } = await import('apache-arrow');
    await step.mapBatches('offers', 'SELECT basket::INTEGER AS basket FROM baskets', (batch) =>
      makeTable(recommend(batch.getChild('basket')?.toArray())),
    );
    return `
      SELECT customer_id, rank, product_name, score
      FROM offers JOIN (SELECT customer_id, basket::INTEGER AS basket FROM baskets) USING (basket) JOIN numbered_products USING (product)
      ORDER BY basket, rank`;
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

/** Reads each buyer's products. It also defines the view `baskets`, which gives the number of each buyer's basket. */
async function readBaskets(step: Step, productOf: Map<string, number>, products: number): Promise<Baskets> {
  const [totals] = await step.rows<{ lines: number | null; lastDay: string | null }>(
    'SELECT sum(lines)::DOUBLE AS lines, max(last_day)::VARCHAR AS lastDay FROM product_spellings',
  );
  const baskets = new Baskets(totals?.lines ?? 0, products);
  const numbers = Int32Array.from(productOf.values());
  await mapCustomers<Record<'spelling' | 'age', number>, { basket: number }>(step, 'baskets', 'lines_as_of', {
    columns: {
      spelling: `${await productPlace(step, [...productOf.keys()])} - 1`,
      age: sql`if(is_purchase, ${totals?.lastDay}::DATE - day, -1)::INTEGER`,
    },
    sortBy: 'age DESC, spelling',
    results: { basket: 'number' },
    apply({ columns: { spelling, age }, start, end }) {
      const others: number[] = [];
      for (let row = end - 1; row >= start; row--) {
        const product = numbers[spelling[row] as number] as number;
        if ((age[row] as number) < 0) others.push(product);
        else baskets.add(product, age[row]);
      }
      return others.length < end - start ? [{ basket: baskets.end(others) }] : [];
    },
  });
  return baskets;
}
