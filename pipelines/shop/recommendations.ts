import { defineTable, type Group, mapCustomers, productPlace, type Step, sql } from '../../dag/api.ts';
import { Recommender, type Taste } from './models/neighbours.ts';
import { orderLines } from './order-lines.ts';
import { asOf, productNames } from './views.ts';

export const OFFERS = 10;

type Line = Record<'spelling' | 'age' | 'purchased', number>;

/** For each buyer, what the buyers of their products have bought lately. Nobody is offered what they have ordered before. */
export const recommendations = defineTable({
  name: 'shop.gold.recommendations',
  inputs: [orderLines],
  views: { ...asOf, ...productNames },
  skipUnchanged: true,
  uses: ({ shop }) => shop.notRecommended,
  async transform(step) {
    const { columns, productOf, isOffered } = await catalogue(step);
    const tastes = new Tastes(productOf, isOffered.length);
    const model = new Recommender(isOffered);
    await mapCustomers<Line, object>(step, 'read_tastes', 'lines_as_of', {
      columns,
      results: {},
      apply(lines) {
        model.add(tastes.of(lines));
        return [];
      },
    });
    await model.fit();
    const recommend = model.recommender(OFFERS);
    await mapCustomers(step, 'offers', 'lines_as_of', {
      columns,
      results: { rank: 'number', product: 'number', score: 'number' },
      apply(lines: Group<Line>) {
        const taste = tastes.of(lines);
        return taste.products.length > 0 ? recommend(taste, tastes.hasOrdered) : [];
      },
    });
    // A join would lose the order of the rows.
    await step.run('SET VARIABLE offered_names = (SELECT list(name ORDER BY product) FROM product_names)');
    return `
      SELECT customer_id, rank::INTEGER AS rank, getvariable('offered_names')[product::INTEGER]::TEXT AS product_name, score
      FROM offers`;
  },
  answers: [],
});

/** The products by number, and the SQL for a `Line`. Number 0 stands for those that nobody has purchased. */
async function catalogue(step: Step) {
  const barred = step.settings.shop.notRecommended.map((name) => sql`is_product(name, ${name})`);
  const spellings = await step.rows<{ spelling: string; product: number; isOffered: boolean }>(`
    SELECT product_name AS spelling, product, NOT (${['false', ...barred].join(' OR ')}) AS isOffered
    FROM (SELECT DISTINCT product_name FROM order_lines) JOIN product_names ON folded = lower(product_name)
    ORDER BY product`);
  const isOffered = [false];
  for (const spelling of spellings) isOffered[spelling.product] = spelling.isOffered;
  const [latest] = await step.rows<{ day: string | null }>('SELECT max(day)::VARCHAR AS day FROM purchases_as_of');
  const place = await productPlace(
    step,
    spellings.map(({ spelling }) => spelling),
  );
  return {
    isOffered,
    productOf: Int32Array.from([0, ...spellings.map(({ product }) => product)]),
    columns: {
      spelling: `coalesce(${place}, 0)`,
      age: sql`coalesce(${latest?.day}::DATE - day, 0)::INTEGER`,
      purchased: 'is_purchase::INTEGER',
    },
  };
}

/** Reads one customer's lines after another's. Each product is marked with the last customer who had it. */
class Tastes {
  private readonly orderedBy: Int32Array;
  private readonly purchasedBy: Int32Array;
  private customer = 0;

  constructor(
    private readonly productOf: Int32Array,
    products: number,
  ) {
    [this.orderedBy, this.purchasedBy] = [new Int32Array(products), new Int32Array(products)];
  }

  /** Whether the customer who was read last has it on any line, a returned one too. */
  readonly hasOrdered = (product: number): boolean => this.orderedBy[product] === this.customer;

  of({ columns, start, end }: Group<Line>): Taste {
    const taste: Taste = { products: [], ages: [] };
    const customer = ++this.customer;
    for (let row = end - 1; row >= start; row--) {
      const product = this.productOf[columns.spelling[row] as number] as number;
      this.orderedBy[product] = customer;
      if (!columns.purchased[row] || this.purchasedBy[product] === customer) continue;
      this.purchasedBy[product] = customer;
      taste.products.push(product);
      taste.ages.push(columns.age[row] as number);
    }
    return taste;
  }
}
