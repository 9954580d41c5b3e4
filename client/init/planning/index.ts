import { snakeCase } from '../../../formats/names.ts';
import type { Context } from '../../../runner/context.ts';
import { tablesInDatabase } from '../evidence/database.ts';
import { tablesInFolder } from '../evidence/folder.ts';
import { Evidence } from '../evidence/index.ts';
import { allNamed, isNamed, NAMES } from '../evidence/names.ts';
import { offsetsOf, zoneOfOffsets } from '../evidence/read.ts';
import { type LeaveOut, partsOf, type Table } from '../evidence/table.ts';
import { type Plan, paramQuestion } from '../plan.ts';
import { PlanBuilder } from './builder.ts';
import { addChannels, channelsOf } from './channels.ts';
import { addCurrencies } from './currencies.ts';
import { addEvents } from './events.ts';
import { addPlatformLists } from './lists.ts';
import { addRefunds, findRefunds } from './refunds.ts';
import { findSales, isJoined, type Lines, withMoney } from './sales.ts';

const SHOWN_COLUMNS = 8;

/** Works out a project for the files in a folder, or without one for the tables of a database. It writes only temporary files. */
export async function planProject(context: Context, folder?: string): Promise<Plan> {
  const reasons = new Map<string, { why: string; needed: boolean }>();
  const leaveOut: LeaveOut = (parts, why, needed = false) => {
    for (const { name } of parts) if (!reasons.has(name)) reasons.set(name, { why, needed });
  };
  const tables = await (folder ? tablesInFolder(context, folder, leaveOut) : tablesInDatabase(context));
  const evidence = new Evidence(context, tables, leaveOut);
  await evidence.mergeAlikeTables(({ subject }) => subject !== 'other');
  const builder = new PlanBuilder(evidence);
  const events = await addEvents(builder);
  const sales = await findSales(
    evidence,
    evidence.tables.filter((table) => !events.includes(table)),
  );
  const priced = sales.length > 0 ? await addOrders(builder, sales) : [];

  const { plan, used } = builder;
  for (const table of evidence.tables.filter((one) => !used.has(one)))
    leaveOut(partsOf(table), ...(await whyUnused(evidence, table, priced)));
  plan.leftOut = [...reasons].map(([name, reason]) => ({ name, ...reason })).sort((a, b) => (a.name < b.name ? -1 : 1));
  for (const [name, { why, needed }] of reasons) {
    const text = `${name} may have orders or refunds, but was left out. ${why} Add it under "sources" if it should count. Go on?`;
    if (needed)
      plan.questions.push(
        paramQuestion(`checked_${snakeCase(name)}`, text, [['yes', 'it does not count, or you have added it']]),
      );
  }
  return plan;
}

/** Returns the tables of lines, with what was found out about their money. */
async function addOrders(builder: PlanBuilder, sales: Lines[]): Promise<Lines[]> {
  const { evidence, plan } = builder;
  const { lists, returns } = await findRefunds(
    evidence,
    evidence.tables.filter((table) => !isJoined(table, sales)),
    sales,
  );
  const channels = channelsOf(builder, [...sales, ...returns]);
  const isOnly = sales.length + returns.length === 1;
  for (const channel of channels) {
    for (const [index, lines] of channel.parts.entries()) {
      if (lines.table.layout) continue;
      const priced = await withMoney(evidence, lines, isOnly ? '' : `${lines.name}_`);
      channel.parts[index] = priced;
      plan.questions.push(...priced.money.questions);
    }
  }
  await addCurrencies(
    builder,
    channels.flatMap(({ parts }) => parts),
  );
  await addPlatformLists(builder);
  await addChannels(builder, channels);
  for (const refunds of lists) await addRefunds(builder, refunds, channels);
  for (const table of evidence.tables.filter(({ layout }) => layout?.gives === 'refunds')) {
    const name = builder.freeName('payments');
    await builder.addSource(name, table, { takenFor: table.layout?.title ?? '', settings: {}, notes: [] });
    builder.append('shop', 'refunds', name);
  }
  const timeZone = await zoneOf(evidence, sales);
  if (timeZone) {
    plan.settings.timeZone = timeZone;
    plan.notes.push(`timeZone: guessed ${timeZone} from the offsets of the orders' times.`);
  }
  return channels.flatMap(({ parts }) => parts);
}

async function zoneOf(evidence: Evidence, sales: Lines[]): Promise<string | undefined> {
  const times: string[] = [];
  for (const { table, star, columns } of sales) {
    const fields = columns.transaction_date?.fields ?? [];
    const own = fields[0]?.join.contents.table;
    if (table.layout) times.push(`FROM ${star.root.contents.view}`);
    else if (own?.files.some(({ hasOffsets }) => hasOffsets))
      times.push(
        await offsetsOf(
          evidence.context,
          own,
          fields.map(({ name }) => name),
        ),
      );
  }
  const all = times.map((query) => `SELECT transaction_date, utc_offset FROM (${query})`).join(' UNION ALL ');
  return all ? zoneOfOffsets(evidence.context, all) : undefined;
}

/** Why no source reads a table, and whether the figures may be wrong without it. */
async function whyUnused(evidence: Evidence, table: Table, sales: Lines[]): Promise<[string, boolean]> {
  const { headings, subject, layout, nearLayout } = table;
  if (isJoined(table, sales)) return ['No figure needs it.', false];
  if (nearLayout) return [`${nearLayout} Export it again with them.`, /orders/.test(nearLayout)];
  if (layout) return [`It is ${layout.title}, which is of no use without orders.`, false];
  const shown = headings.slice(0, SHOWN_COLUMNS).map(({ name }) => name.slice(0, 40));
  const columns = `Its columns are ${shown.join(', ')}${headings.length > shown.length ? ', ...' : '.'}`;
  const has = (names: string) => allNamed(headings, names).length > 0;
  const mayAdjust =
    /discount|coupon|promo|adjust|total|fee|charge/.test(table.name) &&
    has(NAMES.orderId) &&
    has(`${NAMES.amount}, ${NAMES.discount}`);
  const contents =
    mayAdjust || (subject && ['order', 'line', 'refund'].includes(subject)) ? await evidence.read(table) : undefined;
  if (!contents) return [`It is not taken for orders, refunds, events or a list of theirs. ${columns}`, false];
  if (contents.rows === 0) return ['It has no records.', false];
  if (subject === 'refund')
    return [
      `Nothing shows which orders its refunds are of. ${columns}`,
      has(`${NAMES.refundAmount}, ${NAMES.amount}, ${NAMES.quantity}, ${NAMES.orderId}`),
    ];
  const [id] = allNamed(contents.columns, NAMES.orderId);
  for (const { star, orderKey, table: known, money } of sales) {
    if (!id || !orderKey[0] || (await evidence.shareFound(contents, [id], star.root.contents, [orderKey[0]])) <= 0.9)
      continue;
    const isProved = money?.reading?.proofs.some(({ field }) => !isNamed(field, NAMES.subtotal));
    return mayAdjust && !isProved
      ? [`It may have discounts or charges of the orders in ${known.label}, which a model would have to join.`, true]
      : [`It is about the same orders as ${known.label}.`, false];
  }
  const lacks = has(`${NAMES.productName}, ${NAMES.productId}`)
    ? 'a date, here or in a table that it refers to'
    : 'a product';
  const isOfSuppliers = has('(supplier|vendor) #');
  return [
    `No column seems to be ${lacks}. ${columns}`,
    !isOfSuppliers &&
      has(`${NAMES.amount}, ${NAMES.orderTotal}, ${NAMES.quantity}, ${NAMES.price}, ${NAMES.unitPrice}`),
  ];
}
