import { literal } from '../../../core/sql.ts';
import { LINE_COLUMNS } from '../../../pipelines/shop/sources.ts';
import { NAMES } from '../evidence/names.ts';
import type { PlanBuilder } from './builder.ts';
import { defined, keptColumns, personOf } from './lines.ts';
import { addCustomers, addProducts } from './lists.ts';
import type { Lines, PricedLines } from './sales.ts';
import type { Field } from './star.ts';
import { type Expression, expression, isPlain, ofField } from './terms.ts';

/** The money columns that a run reads by their names. */
const READ_BY_NAME =
  '(unit )?price, amount, discount( amount| rate)?, cost, refunded, (order )?(tax|shipping), order (discount|total)';

/** The tables of lines that one source reads. */
export interface Channel {
  source: string;
  parts: Lines[];
}

const customersOf = ({ star }: Lines) => star.join('customer')?.contents;

/** Lines that refer to one table of customers are one source, since a customer's id belongs to its source. */
export function channelsOf(builder: PlanBuilder, all: Lines[]): Channel[] {
  const groups: Lines[][] = [];
  for (const lines of all) {
    const fits = ([first]: Lines[]) =>
      first &&
      !first.table.layout &&
      !lines.table.layout &&
      (lines.areReturns || (customersOf(lines) && customersOf(first) === customersOf(lines)));
    const group = groups.find(fits);
    if (group) group.push(lines);
    else groups.push([lines]);
  }
  const names = new Set<string>();
  for (const lines of all) {
    const base = builder.freeName(lines.name) === lines.name ? lines.name : `${lines.name}_orders`;
    for (let number = 1; number === 1 || names.has(lines.name); number++)
      lines.name = number > 1 ? `${base}_${number}` : base;
    names.add(lines.name);
  }
  return groups.map((parts) => ({ source: groups.length === 1 ? 'transactions' : (parts[0] as Lines).name, parts }));
}

/** Adds each channel as a source. One that needs more than other names for its columns reads a model. */
export async function addChannels(builder: PlanBuilder, channels: Channel[]): Promise<void> {
  const isOnly = channels.length === 1;
  if (!isOnly) builder.set('shop', { channels: channels.map(({ source }) => source) });
  const catalogues = new Set(
    channels.flatMap(({ parts }) => parts.map((lines) => lines.star.join('product')?.contents ?? lines)),
  );
  for (const { source, parts } of channels) {
    const [first] = parts as [Lines];
    const hasList = await addCustomers(builder, first, isOnly);
    const completed = parts.map((lines) => ({
      ...lines,
      columns: completeColumns(lines, hasList, isOnly || catalogues.size === 1),
    }));
    const plain = parts.length === 1 && (await plainColumns(builder, completed[0] as Lines));
    if (plain) {
      const notes = first.money?.notes ?? [];
      const hasKey = first.orderKey.length > 0 || Boolean(plain.transaction_id);
      await builder.addMapped(source, first.star, plain, {
        takenFor: first.table.layout?.title ?? 'orders',
        notes,
        specs: LINE_COLUMNS,
        unless: READ_BY_NAME,
        hasKey,
      });
      continue;
    }
    const hasSeveral = parts.filter(({ areReturns }) => !areReturns).length > 1;
    const models: string[] = [];
    for (const lines of completed as PricedLines[]) {
      const channel =
        hasSeveral && !lines.areReturns
          ? { channel: lines.columns.channel ?? expression`${literal(lines.name)}` }
          : undefined;
      const name = lines.areReturns ? 'returned_lines' : isOnly && !hasSeveral ? 'sold_lines' : `${lines.name}_lines`;
      models.push(await addLinesModel(builder, name, { ...lines, columns: { ...lines.columns, ...channel } }));
    }
    if (models.length > 1) {
      const query = models.map((name) => `SELECT * FROM ${name}`).join('\nUNION ALL BY NAME\n');
      builder.plan.models.push({
        name: builder.freeName('all_lines'),
        notes: ['These lines share their customers.'],
        checks: [],
        query,
      });
    }
    builder.addModelSource(source, builder.plan.models.at(-1)?.name ?? '', 'orders');
  }
}

function completeColumns(
  { star, columns, product, table }: Lines,
  hasList: boolean,
  hasOneCatalogue: boolean,
): Record<string, Expression> {
  const isMissing = ([name, column]: [string, Expression]) =>
    !columns[name] && (!hasList || column.fields.some(({ join }) => join !== star.join('customer')));
  const person = Object.entries(defined(personOf(star, ['customer', 'place']))).filter(isMissing);
  // Two shops' product 17 are different products, so only a SKU counts across channels.
  const id =
    hasOneCatalogue || table.layout || product.id?.kind !== 'number'
      ? columns.product_id
      : product.sku && ofField(product.sku);
  return defined({ ...columns, ...Object.fromEntries(person), product_id: id });
}

/** The columns, if a source can read them from the table itself. What the catalogue has is left to the source `products`. */
async function plainColumns(builder: PlanBuilder, lines: Lines): Promise<Record<string, Expression> | undefined> {
  const catalogue = lines.star.join('product');
  const isListed = (name: string, { fields, sql }: Expression) =>
    ['unit_price', 'cost', 'category'].includes(name) && fields[0]?.join === catalogue && !/0\.01|\$/.test(sql);
  const isDispensable = (name: string, column: Expression) =>
    !isPlain(column) &&
    (name === 'order_total' ||
      (name === 'currency' && !lines.star.find(['line'], 'currency')) ||
      isListed(name, column));
  const own = Object.entries(lines.columns).filter(([name, column]) => !isDispensable(name, column));
  if (!lines.table.layout && !own.every(([, column]) => isPlain(column))) return undefined;
  const needsList = Object.entries(lines.columns).some(([name, column]) => isListed(name, column));
  if (!(await addProducts(builder, lines)) && needsList && !lines.table.layout) return undefined;
  return Object.fromEntries(own);
}

async function addLinesModel(builder: PlanBuilder, name: string, lines: PricedLines): Promise<string> {
  const { star, orderKey, lineId, product, money, table } = lines;
  const { evidence } = builder;
  let number: Field | undefined;
  for (const field of lineId || orderKey.length === 0 ? [] : star.all(['line'], NAMES.lineNumber))
    if (!number && field !== product.id && (await evidence.isUnique(star.root.contents, [...orderKey, field])))
      number = field;
  const own =
    number ?? star.find(['line'], `${NAMES.productId}, ${NAMES.productName}`) ?? star.keysOf(star.join('product'))[0];
  const used = Object.values(lines.columns).flatMap(({ fields }) => fields);
  // Without any id, only a row that is the same in two dumps is the same row.
  const whole = [...new Set([...used, ...star.joins.flatMap((join) => star.keysOf(join))])].filter(
    ({ join }) => !join.link,
  );
  const keys = orderKey.length > 0 ? { key: orderKey, lineKey: lineId ?? own } : { key: lineId ? [lineId] : whole };

  const columns = { ...lines.columns, ...keptColumns(star, used) };
  const isNumbered =
    !lineId && !number && star.joinsFor(Object.values(columns).flatMap(({ fields }) => fields)).length > 1;
  if (number || isNumbered) columns.line_number = number ? ofField(number) : expression`${star.root.alias}.line_number`;
  const unique =
    lineId && columns.transaction_id
      ? 'transaction_id'
      : number && columns.order_id
        ? ['order_id', 'line_number']
        : isNumbered && 'line_number';

  // These come from other tables, which may be older than the lines. A database's tables are read one after another.
  const joined = ['transaction_date', 'unit_price'].filter((column) =>
    columns[column]?.fields.some(({ join }) => join.link),
  );
  const needed = joined.flatMap((column) => columns[column]?.fields ?? []);
  const isComplete =
    table.files.length > 0 &&
    joined.length > 0 &&
    !(await evidence.session.exists(
      `SELECT 1 ${star.from(needed)} WHERE ${joined.map((column) => `${columns[column]?.fields[0]?.sql} IS NULL`).join(' OR ')}`,
    ));
  const checks = [
    ...(unique ? [{ unique }] : []),
    ...(joined.length > 0 ? [{ notNull: joined, ...(!isComplete && { onViolation: 'warn' }) }] : []),
  ];
  const notes = [`A row for each row of ${table.label}${lines.areReturns ? ', as a return' : ''}.`, ...money.notes];
  return builder.addModel({ name, notes, checks }, star, columns, keys, { isNumbered, hasTest: true });
}
