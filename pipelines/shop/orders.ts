import { type DataType, makeVector, Table } from 'apache-arrow';
import { literal, type Step } from '../../dag/api.ts';
import { Histories, type Order } from './histories.ts';
import { type CustomerId, idVector } from './id-column.ts';

// Loading Arrow takes a while, so tables import this file only when they run.

export interface OrderRule<Column extends string> {
  /** A customer who lacks one of these products has no results, and their orders are not put together. */
  required: Set<string>[];
  /** More products that the rule tells apart. Orders have all others under one name, which no product has. */
  optional?: Set<string>[];
  /** The numbers that each result has beside `customer_id`. */
  columns: Column[];
  /** The results for one customer, whose orders come earliest first. */
  apply(orders: Order[]): Record<Column, number>[];
}

const ROWS_PER_BATCH = 65_536;
const OTHER_PRODUCT = '';
const SHORT_LIST = 32;

/**
 * Defines `view` with a rule's results for every customer. `purchases` are rows of `order_lines` in their stored order,
 * so this is one pass over Arrow batches, which holds one customer's orders at a time.
 */
export async function walkOrders<Column extends string>(
  step: Step,
  view: string,
  purchases: string,
  rule: OrderRule<Column>,
) {
  // Making a string of each line's product and order id would take most of the time, so they come as numbers.
  const names = [...new Set([...rule.required, ...(rule.optional ?? [])].flatMap((spellings) => [...spellings]))];
  const lines = `
    SELECT customer_id, (hash(order_id, if(order_id IS NULL, ordered_at, NULL)) >> 11)::DOUBLE AS order_key,
           epoch_us(ordered_at)::DOUBLE AS ordered_at, coalesce(${await placeAmong(step, names)}, 0) AS product
    FROM ${purchases}`;
  await step.mapInArrow(view, lines, async function* (batches) {
    let idType: DataType | undefined;
    let ids: CustomerId[] = [];
    const columns = rule.columns.map((name) => ({ name, values: [] as number[] }));
    const histories = new Histories([OTHER_PRODUCT, ...names], rule.required, (customer, orders) => {
      for (const result of rule.apply(orders)) {
        ids.push(customer);
        for (const { name, values } of columns) values.push(result[name]);
      }
    });
    const takeResults = () => {
      const vectors = columns.map(({ name, values }) => [name, makeVector(new Float64Array(values.splice(0)))]);
      const table = new Table({ customer_id: idVector(ids, idType), ...Object.fromEntries(vectors) });
      ids = [];
      return table;
    };
    for await (const batch of batches) {
      idType ??= batch.getChild('customer_id')?.type;
      histories.add(batch);
      if (ids.length >= ROWS_PER_BATCH) yield takeResults();
    }
    histories.endCustomer();
    yield takeResults();
  });
}

/** SQL for the place of a line's product among `names`, from 1; else null. */
async function placeAmong(step: Step, names: string[]): Promise<string> {
  const list = `${literal(names)}::VARCHAR[]`;
  if (names.length <= SHORT_LIST) return `list_position(${list}, product_name)`;
  await step.run(`CREATE OR REPLACE TEMP TYPE product_code AS ENUM (SELECT unnest(${list}))`);
  return 'enum_code(TRY_CAST(product_name AS product_code))::INTEGER + 1';
}
