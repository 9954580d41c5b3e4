import { literal } from '../../../core/sql.ts';
import { refundList } from '../../../pipelines/shop/sources.ts';
import type { Evidence } from '../evidence/index.ts';
import { allNamed, channelWordsIn, isNamed, NAMES } from '../evidence/names.ts';
import { partsOf, type Table } from '../evidence/table.ts';
import type { PlanBuilder } from './builder.ts';
import type { Channel } from './channels.ts';
import { defined, joined, lineIdOf, plainly, productOf, timeOf } from './lines.ts';
import { type Lines, linesOf, type PricedLines, queryOf } from './sales.ts';
import { type Field, isFlag, numberIn, Star } from './star.ts';
import { type Expression, expression, isPlain } from './terms.ts';

const NOT_PAID = /^(reject|den[iy]|declin|fail|cancel|void|request|pending|open|draft|error)/i;
const REFUND = /refund|charge ?back/i;

/** A table of refunds of orders that a table of lines has. */
export interface Refunds {
  star: Star;
  of: Lines;
  orderId: Expression;
  lineId?: Field;
  /** Set if only some of its rows are refunds that were paid. */
  condition?: Expression;
  /** Whether another table of lines has these order ids just as well. */
  isShared: boolean;
}

const mayHaveRefunds = ({ subject, layout, headings }: Table) =>
  !layout &&
  (subject === 'refund' ||
    subject === 'payment' ||
    allNamed(headings, `refund #, ${NAMES.refundAmount}`).length > 0 ||
    (subject === 'order' && allNamed(headings, NAMES.lineKind).length > 0));

/** The tables of refunds. Returns that name no known order are lines of their own. */
export async function findRefunds(evidence: Evidence, tables: Table[], sales: Lines[]) {
  const [lists, returns]: [Refunds[], Lines[]] = [[], []];
  for (const table of tables.filter(mayHaveRefunds)) {
    const contents = await evidence.read(table);
    if (!contents || contents.rows === 0) continue;
    const star = await Star.around(evidence, contents, 'refund');
    const condition = conditionOf(star);
    const isRefunds =
      table.subject === 'refund' || star.find(['refund'], `refund #, ${NAMES.refundAmount}`) || condition?.saysRefund;
    const found = isRefunds ? await ordersOf(evidence, star, sales) : undefined;
    if (found) lists.push({ ...found, star, condition });
    else if (table.subject === 'refund')
      returns.push(...[await linesOf(evidence, contents, true)].filter((lines) => lines !== undefined));
  }
  // Of a table of returns and one of their lines, the lines say more.
  const isParent = ({ star }: Refunds) =>
    lists.some((other) => other.star.joins.some(({ link, contents }) => link && contents === star.root.contents));
  const hasAmount = ({ star }: Refunds) =>
    Number(Boolean(amountOf(star))) + Number(star.root.contents.table.subject === 'refund') / 2;
  const kept: Refunds[] = [];
  for (const list of lists.filter((one) => !isParent(one)).sort((a, b) => hasAmount(b) - hasAmount(a))) {
    const earlier = kept.find(({ of }) => of === list.of);
    const { table } = list.star.root.contents;
    const share = earlier && (await shareOfIds(evidence, idsOf(list), idsOf(earlier)));
    if (!share) kept.push(list);
    else
      evidence.leaveOut(
        partsOf(table),
        `It has refunds of the same orders as ${earlier.star.root.contents.table.label}, which would count twice.`,
        share < 1,
      );
  }
  return { lists: kept, returns };
}

const amountOf = (star: Star) =>
  star
    .all(['refund'], `${NAMES.refundAmount}, ${NAMES.amount}`, 'number')
    .find((field) => !field.join.link && !isFlag(field));

const idsOf = ({ star, orderId, condition }: Pick<Refunds, 'star' | 'orderId' | 'condition'>) =>
  `SELECT (${orderId.sql})::TEXT AS id ${star.from([...orderId.fields, ...(condition?.fields ?? [])])} WHERE ${condition?.sql ?? 'true'}`;

async function shareOfIds({ session }: Evidence, ids: string, among: string): Promise<number> {
  const { share } = await session.row<{ share: number | null }>(`
    WITH wanted AS MATERIALIZED (FROM (${ids}) WHERE id IS NOT NULL LIMIT 5000)
    SELECT count(*) / (SELECT count(*) FROM wanted) AS share FROM wanted SEMI JOIN (${among}) USING (id)`);
  return share || 0;
}

function conditionOf(star: Star): (Expression & { saysRefund: boolean }) | undefined {
  const valuesIn = (field: Field, pattern: RegExp) =>
    field.examples
      .filter((text) => pattern.test(text))
      .map((text) => literal(text))
      .join(', ');
  const isOwn = star.root.contents.table.subject === 'refund';
  const kind = isOwn
    ? undefined
    : star.all(['refund'], `(payment )?${NAMES.lineKind}`, 'text').find((field) => valuesIn(field, REFUND));
  const negative =
    isOwn || kind ? undefined : [amountOf(star)].find((field) => field?.examples.some((text) => text.startsWith('-')));
  const status = star
    .all(['refund', 'status'], `${NAMES.status}, (refund|return) status, state, name`, 'text')
    .find((field) => valuesIn(field, NOT_PAID));
  const flag = star.all(['refund'], NAMES.returnedFlag).find((field) => isFlag(field) && field.examples.length > 1);
  const [first, ...others] = [
    kind && expression`${kind} IN (${valuesIn(kind, REFUND)})`,
    negative && expression`${negative} < 0`,
    status && expression`coalesce(${status}, '') NOT IN (${valuesIn(status, NOT_PAID)})`,
    flag && expression`${flag}::TEXT IN (${valuesIn(flag, /^[1ty]/i)})`,
  ].filter((part) => part !== undefined);
  return (
    first && {
      ...others.reduce((all, part) => expression`${all} AND ${part}`, first),
      saysRefund: Boolean(kind ?? negative),
    }
  );
}

/** The table of lines that has the refunds' orders, and the columns that name them. */
async function ordersOf(evidence: Evidence, star: Star, sales: Lines[]) {
  const { table } = star.root.contents;
  const fits = [];
  for (const of of sales) {
    const orders = queryOf(of, {
      id: expression`(${of.columns.order_id ?? of.columns.transaction_id ?? 'NULL'})::TEXT`,
    });
    const byLine = star.joins.find(({ contents }) => contents === of.star.root.contents);
    const byOrder = star.joins.find(({ contents }) => contents === of.star.join('order')?.contents);
    const like = (join: typeof byLine, fields: Field[]) =>
      fields.flatMap(({ key }) => star.fields.find((field) => field.join === join && field.key === key) ?? []);
    const options = [
      ...star.joins.filter(({ scope }) => scope === 'refund').map((join) => like(join, of.orderKey)),
      like(byOrder, of.star.keysOf(of.star.join('order'), 'keys')),
      like(byLine, of.orderKey),
      ...star
        .all(['refund'], `${NAMES.orderId}, (original|related) ${NAMES.orderId.split(', ')[1]}`)
        .map((field) => [field]),
    ].filter((fields) => fields.length > 0 && fields.length === of.orderKey.length);
    const [lineId] =
      like(byLine, of.lineId ? [of.lineId] : []).length > 0 && star.keysOf(byLine, 'keys')[0]?.key === of.lineId?.key
        ? star.keysOf(byLine)
        : [];
    const isNear =
      table.place === of.table.place && channelWordsIn(table.name).join() === channelWordsIn(of.table.name).join();
    for (const fields of options) {
      const orderId = joined(fields, '-');
      const share = await shareOfIds(evidence, idsOf({ star, orderId }), orders);
      if (share > 0)
        fits.push({
          of,
          orderId,
          lineId,
          share: share + Number(isNear) / 10 + Number(Boolean(byLine ?? byOrder)) / 10,
        });
    }
  }
  const [best] = fits.sort((a, b) => b.share - a.share);
  const isShared = fits.some(({ of, share }) => of !== best?.of && share > (best?.share ?? 0) - 0.05);
  return best && { ...best, isShared };
}

/** Whether the refunds of lines equal those lines' prices without tax more often than with it. */
async function areBeforeTax({ session }: Evidence, { star, orderId, of }: Refunds, amount: Field): Promise<boolean> {
  const { sample, money } = of as PricedLines;
  const { net, tax } = money?.reading ?? {};
  if (!net || !tax) return false;
  const orders = [...new Set(sample.lines.map(({ order }) => order))];
  const refunds = await session.rows<{ id: string; paid: number }>(`
    FROM (SELECT (${orderId.sql})::TEXT AS id, abs(${numberIn(amount)}) * ${money.factorOf(amount) ? 0.01 : 1} AS paid ${star.from(orderId.fields)})
    WHERE id IN (SELECT unnest(${literal(orders)}::TEXT[]))`);
  const quantities = of.quantity && sample.term(of.quantity).values;
  const isPrice = ({ id, paid }: (typeof refunds)[0]) =>
    sample.lines.some(({ order }, at) => {
      const unit = (net.values[at] as number) / (quantities?.[at] ?? 1);
      return (
        order === id &&
        tax.added.values[at] &&
        paid >= unit - 0.01 &&
        Math.abs(paid - Math.round(paid / unit) * unit) < 0.011
      );
    });
  return refunds.length > 0 && refunds.filter(isPrice).length >= refunds.length / 4;
}

export async function addRefunds(builder: PlanBuilder, refunds: Refunds, channels: Channel[]): Promise<void> {
  const { star, of, orderId, lineId, condition, isShared } = refunds;
  const { evidence } = builder;
  const { table } = star.root.contents;
  const channel = channels.find(({ parts }) => parts.some((lines) => lines.table === of.table)) as Channel;
  const sold = channel.parts.find((lines) => lines.table === of.table) as Lines;
  const product = productOf(star, 'refund');
  const namesLine = lineId ?? product.name;
  const amount = amountOf(star);
  const price = star.find(['refund'], `${NAMES.unitPrice}, ${NAMES.price}`, 'number');
  const quantity = namesLine ? star.find(['refund'], NAMES.quantity, 'number') : undefined;
  const stated = amount ?? (quantity ? undefined : price);
  const factor = stated && (sold.money ? sold.money.factorOf(stated) : stated.inCents ? '0.01' : undefined);
  const paid = stated && factor ? expression`${stated} * ${factor}` : plainly(stated);
  const isNet = stated && namesLine && (await areBeforeTax(evidence, { ...refunds, of: sold }, stated));
  const time = timeOf(star, ['refund'], `${NAMES.refundedAt}, (processed|issued) (at|on), ${NAMES.date}`);
  const hasChannels = channels.flatMap(({ parts }) => parts).filter(({ areReturns }) => !areReturns).length > 1;
  const columns = defined({
    order_id: orderId,
    transaction_id: plainly(lineId),
    product_id: lineId || channels.length > 1 ? undefined : plainly(product.id),
    product_name: lineId ? undefined : product.name,
    channel:
      plainly(star.find(['refund'], NAMES.channel, 'text')) ??
      (hasChannels && !isShared && !(sold.columns.channel && channel.parts.length > 1)
        ? expression`${literal(sold.name)}`
        : undefined),
    refunded_at: time,
    quantity: plainly(quantity),
    amount: isNet || !paid ? expression`NULL::DECIMAL(18, 4)` : paid,
    net_amount: isNet ? paid : undefined,
  });
  const notes = [
    stated
      ? `"${stated.name}" is taken for what was paid back${isNet ? ' for the goods, as it equals their prices. Their tax follows' : ', with any tax and shipping'}.`
      : 'It has no amounts, so what was paid for the goods is taken off.',
    ...(time ? [] : ['It has no dates, so each refund lies on the day of its sale.']),
  ];
  const name = builder.freeName(channels.length > 1 ? `${sold.name}_refunds` : 'refunds');
  builder.append('shop', 'refunds', name);
  if (time && !condition && Object.values(columns).every(isPlain))
    return builder.addMapped(name, star, columns, { takenFor: 'refunds', notes, specs: refundList(name).columns });

  const clauses: Expression[] = [];
  const isWhole = !stated && !quantity;
  if (isWhole || !time) {
    const same = lineId
      ? expression` AND s.transaction_id::TEXT = ${lineId}::TEXT`
      : product.name && isWhole
        ? expression` AND lower(s.product_name) = lower(${product.name}::TEXT)`
        : '';
    const orders = `(SELECT order_id, min(transaction_date) AS transaction_date FROM ${channel.source} GROUP BY order_id)`;
    clauses.push(
      expression`LEFT JOIN ${isWhole || lineId ? channel.source : orders} AS s ON s.order_id::TEXT = ${orderId}::TEXT${same}`,
    );
    if (isWhole)
      Object.assign(columns, {
        transaction_id: expression`s.transaction_id`,
        product_name: expression`s.product_name`,
        quantity: expression`coalesce(s.quantity, 1)`,
      });
    columns.refunded_at ??= expression`s.transaction_date`;
  }
  if (condition) clauses.push(expression`WHERE ${condition}`);
  const id = await lineIdOf(evidence, star);
  const own = [...orderId.fields, ...(lineId ? [lineId] : []), ...(time?.fields ?? [])].filter(
    ({ join }) => !join.link,
  );
  const model = await builder.addModel(
    { name: `listed_${name}`, notes: [`The refunds in ${table.label}.`, ...notes], checks: [] },
    star,
    columns,
    { key: id && !isNamed(id, NAMES.orderId) && id !== lineId ? [id] : own },
    { clauses },
  );
  builder.addModelSource(name, model, 'refunds');
}
