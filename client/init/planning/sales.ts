import type { Evidence } from '../evidence/index.ts';
import { allNamed, channelWordsIn, NAMES, wordsOf } from '../evidence/names.ts';
import { type Contents, partsOf, type Table } from '../evidence/table.ts';
import { lineColumns, lineIdOf } from './lines.ts';
import { type Money, mapMoney } from './money.ts';
import { Sample } from './sample.ts';
import { type Field, Star } from './star.ts';
import { type Expression, expression } from './terms.ts';

// Which tables have the lines of the shop's sales.

/** A table of lines, with cartlake's columns in terms of it and of what it refers to. */
export interface Lines extends NonNullable<ReturnType<typeof lineColumns>> {
  /** The name of its channel. */
  name: string;
  table: Table;
  star: Star;
  lineId?: Field;
  areReturns: boolean;
  /** Unset for a platform's export, and until `withMoney` has worked it out. */
  money?: Money;
}

export type PricedLines = Lines & { sample: Sample; money: Money };

export const isPriced = (lines: Lines): lines is PricedLines => lines.money !== undefined;

const MONEY = `${NAMES.unitPrice}, ${NAMES.price}, ${NAMES.netPrice}, ${NAMES.amount}`;
const has = ({ headings }: Table, names: string) => allNamed(headings, names).length > 0;

function mayHaveLines(table: Table): boolean {
  const { subject, layout } = table;
  if (layout) return layout.gives === 'orders';
  if (subject === 'line' || subject === 'order') return true;
  if (subject && ['refund', 'rate', 'payment', 'status', 'other'].includes(subject)) return false;
  if (has(table, NAMES.orderId) || table.foreignKeys?.length) return true;
  const isList = subject !== undefined && subject !== 'label' && subject !== 'channel';
  return (
    has(table, NAMES.date) &&
    (isList
      ? has(table, NAMES.quantity) && has(table, NAMES.customerId)
      : has(table, `${NAMES.quantity}, ${NAMES.customerId}, ${MONEY}`))
  );
}

export async function linesOf(evidence: Evidence, contents: Contents, areReturns = false): Promise<Lines | undefined> {
  const star = await Star.around(evidence, contents, 'line');
  const lineId = contents.table.layout ? undefined : await lineIdOf(evidence, star);
  const found = lineColumns(star, lineId, areReturns);
  return found && { ...found, name: channelOf(contents.table), table: contents.table, star, lineId, areReturns };
}

function channelOf({ name, place, settings, layout }: Table): string {
  const own = wordsOf(name).filter(
    (word) => !/^(order|sale|item|line|detail|invoice|transaction|receipt|report)$/.test(word),
  );
  const words = [
    channelWordsIn(`${name} ${place}`).slice(0, 1),
    own,
    wordsOf(place).filter((word) => /^(?!public$)\p{L}/u.test(word)),
  ].find(({ length }) => length > 0);
  return (layout && channelWordsIn(place).length === 0 ? settings.layout : undefined) ?? words?.join('_') ?? name;
}

/**
 * How plainly a table is one of sales. Favourites, deliveries and a bank's statement also have a product or a text, and a
 * time. Below 2, it counts only if no other table does, and at 0 not even then.
 */
function plainness({ table, star, orderKey, customer, quantity, product, columns }: Lines): number {
  if (table.layout) return 5;
  const money = star.find(['line'], MONEY, 'number');
  if (star.find(['line', 'order'], '(supplier|vendor) #') && !customer) return 0;
  if (table.subject === 'line') return 4 + Number(Boolean(money)) / 2;
  const isNamedSo = table.subject === 'order' || channelWordsIn(`${table.name} ${table.place}`).length > 0;
  if (product.isLoose && orderKey.length === 0 && !quantity && !(customer && money)) return 0;
  if (
    isNamedSo ||
    (orderKey.length > 0 && (quantity || money || star.join('order'))) ||
    (customer && quantity && money)
  )
    return 2 + Number(Boolean(money));
  const isList =
    !customer && !quantity && columns.transaction_date?.fields.every(({ key }) => /creat|add|insert/.test(key));
  return isList ? 0 : 1;
}

/** The tables of sales, the plainest first. Each order is in only one of them. */
export async function findSales(evidence: Evidence, tables: Table[]): Promise<Lines[]> {
  const all: Lines[] = [];
  for (const table of tables.filter(mayHaveLines)) {
    // The lines' own table has found its orders, and they need no second look.
    const contents = isJoined(
      table,
      all.filter((lines) => plainness(lines) > 1),
    )
      ? undefined
      : await evidence.read(table);
    const lines = contents && contents.rows > 0 ? await linesOf(evidence, contents) : undefined;
    if (lines && plainness(lines) > 0) all.push(lines);
  }
  const isParent = ({ table }: Lines) =>
    all.some(({ star }) => star.joins.some(({ contents, link }) => link && contents.table === table));
  const ranked = all
    .filter((lines) => !isParent(lines))
    .sort((a, b) => plainness(b) - plainness(a) || b.star.root.contents.rows - a.star.root.contents.rows);
  const chosen: Lines[] = [];
  for (const lines of ranked) {
    const doubt = await doubtAbout(evidence, lines, chosen, ranked);
    if (doubt) evidence.leaveOut(partsOf(lines.table), ...doubt);
    else chosen.push(lines);
  }
  return chosen;
}

/** Why lines should not count beside those that were chosen, and whether the user must confirm that. */
async function doubtAbout(
  evidence: Evidence,
  lines: Lines,
  chosen: Lines[],
  all: Lines[],
): Promise<[string, boolean] | undefined> {
  const { table, star, quantity } = lines;
  const other = all.find((one) => one.table.settings.layout !== 'stripe');
  if (table.settings.layout === 'stripe' && other)
    return [`Its payments may be for the orders of ${other.table.label}, and would then count twice.`, true];
  const header = star.join('order')?.contents;
  for (const earlier of chosen) {
    const { label } = earlier.table;
    if (header && earlier.star.join('order')?.contents === header)
      return [`It is about the same orders as ${label}.`, false];
    if (refersTo(lines, earlier) || refersTo(earlier, lines))
      return [`It seems to have the same sales as ${label}, since one has the other's order ids.`, true];
    const share = await shareOfLines(evidence, lines, earlier);
    if (share > 0.2)
      return [
        `${share === 1 ? 'Its lines' : 'Some of its lines'} are in ${label} too, and would count twice.`,
        share < 1,
      ];
  }
  if (chosen.length === 0 || plainness(lines) > 1) return undefined;
  const sells = star.find(['line'], NAMES.amount, 'number') ?? (quantity && star.find(['line'], MONEY, 'number'));
  return ['It has products and times, but nothing shows that they are sales.', Boolean(sells)];
}

/** Whether lines name the orders of others beside their own, as those of invoices do. */
const refersTo = ({ star, orderKey }: Lines, other: Lines) =>
  star
    .all(['line', 'order'], NAMES.orderId)
    .some(
      ({ key }) =>
        key === other.orderKey[0]?.key &&
        key !== orderKey[0]?.key &&
        key !== star.keysOf(star.join('order'), 'keys')[0]?.key,
    );

/** A query for some of the lines' columns. */
export function queryOf({ star }: Lines, columns: Record<string, Expression | undefined>): string {
  const values = Object.entries(columns).map(([name, column]) => `${column?.sql ?? 'NULL'} AS ${name}`);
  return `SELECT ${values} ${star.from(Object.values(columns).flatMap((column) => column?.fields ?? []))}`;
}

async function shareOfLines({ session }: Evidence, one: Lines, other: Lines): Promise<number> {
  const keysOf = (lines: Lines) => {
    const { order_id, transaction_id, product_name, transaction_date } = lines.columns;
    const id = order_id ?? transaction_id;
    return queryOf(lines, {
      line:
        id &&
        expression`hash(${id}::TEXT, lower(${product_name as Expression}::TEXT), left(${transaction_date as Expression}::TEXT, 10))`,
    });
  };
  const { share } = await session.row<{ share: number | null }>(
    `SELECT avg((line IN (${keysOf(other)}) IS TRUE)::INT) AS share FROM (${keysOf(one)})`,
  );
  return share ?? 0;
}

/** `prefix` makes the names of its parameters unique. */
export async function withMoney(evidence: Evidence, lines: Lines, prefix: string): Promise<PricedLines> {
  const { order_id, transaction_id, product_name, product_id, currency } = lines.columns;
  const labels = {
    order: order_id ?? (lines.orderKey.length > 0 ? transaction_id : undefined),
    line: transaction_id,
    product: product_id ?? product_name,
    currency,
  };
  const sample = await Sample.of(evidence, lines.star, labels);
  const money = mapMoney(lines.star, sample, lines.quantity, prefix);
  return { ...lines, sample, money, columns: { ...lines.columns, ...money.columns } };
}

export const isJoined = (table: Table, all: Lines[]): boolean =>
  all.some(({ star }) => star.joins.some(({ contents }) => contents.table === table));
