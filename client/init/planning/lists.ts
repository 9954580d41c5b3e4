import { customerList, products } from '../../../pipelines/shop/sources.ts';
import { isNamed, NAMES } from '../evidence/names.ts';
import type { PlanBuilder } from './builder.ts';
import { defined, personOf, plainly } from './lines.ts';
import type { Lines } from './sales.ts';
import { type Field, type Join, Star } from './star.ts';
import { isPlain } from './terms.ts';

// The lists of customers and of products, as the sources that the pipelines look things up in.

const fieldLike = (list: Star, key: Field | undefined) =>
  list.fields.find(({ join, name }) => !join.link && name === key?.name);

const plainOnly = (columns: ReturnType<typeof defined>) =>
  Object.fromEntries(Object.entries(columns).filter(([, column]) => isPlain(column)));

/** Adds the customers that `join` has as the source `name`, keyed by the column that matches. False if they have no details. */
export async function addCustomerList(builder: PlanBuilder, name: string, star: Star, join: Join): Promise<boolean> {
  const list = Star.alone(star, join);
  const key = fieldLike(list, star.keysOf(join, 'keys')[0]);
  const details = plainOnly(
    defined({ ...personOf(list, ['customer']), join_date: plainly(list.find(['customer'], NAMES.joinDate, 'time')) }),
  );
  if (!key || Object.keys(details).length === 0) return false;
  const columns = defined({ customer_id: plainly(key), ...details });
  await builder.addMapped(name, list, columns, {
    takenFor: join.contents.table.layout?.title ?? 'customers',
    notes: [],
    specs: customerList([]).columns,
  });
  return true;
}

/** Whether the source `customers` has these lines' customers. With several channels, only an email address means the same in all. */
export async function addCustomers(builder: PlanBuilder, { star, customer }: Lines, isOnly: boolean): Promise<boolean> {
  const join = star.join('customer');
  const taken = builder.plan.sources.get('customers')?.table;
  if (!join || taken) return join !== undefined && taken === join.contents.table;
  const isKey = customer === star.keysOf(join)[0] && (isOnly || customer?.examples.some((text) => text.includes('@')));
  return Boolean(isKey) && addCustomerList(builder, 'customers', star, join);
}

/** Adds the products that `join` has as the source `name`. False if they have no names. */
export async function addProductList(builder: PlanBuilder, name: string, star: Star, join: Join): Promise<boolean> {
  const list = Star.alone(star, join);
  const key = fieldLike(list, star.keysOf(join, 'keys')[0]);
  const named = list.find(['product'], `${NAMES.productName}, name, ${NAMES.looseProductName}`, 'text');
  const amount = (names: string) => list.all(['product'], names, 'number').find(({ inCents }) => !inCents);
  const columns = defined({
    product_id: plainly(key === named ? list.find(['product'], `${NAMES.productId}, id`) : key),
    product_name: plainly(named),
    category: plainly(list.find(['product'], NAMES.category, 'text')),
    price: plainly(amount(`${NAMES.unitPrice}, ${NAMES.price}`)),
    cost: plainly(amount(NAMES.cost)),
  });
  if (!named || (isNamed(key, 'id') && !columns.product_id)) return false;
  await builder.addMapped(name, list, columns, {
    takenFor: join.contents.table.layout?.title ?? 'products',
    notes: [],
    specs: products.columns,
  });
  return true;
}

/** Whether the source `products` has these lines' products. */
export async function addProducts(builder: PlanBuilder, { star }: Lines): Promise<boolean> {
  const join = star.join('product');
  const taken = builder.plan.sources.get('products')?.table;
  return (
    join !== undefined &&
    (taken ? taken === join.contents.table : await addProductList(builder, 'products', star, join))
  );
}

/** A platform's own lists belong to its orders, whether or not a row matches yet. */
export async function addPlatformLists(builder: PlanBuilder): Promise<void> {
  for (const table of builder.evidence.tables) {
    const { gives, title = '' } = table.layout ?? {};
    if ((gives === 'customers' || gives === 'products') && !builder.plan.sources.has(gives))
      await builder.addSource(gives, table, { takenFor: title, settings: {}, notes: [] });
  }
}
