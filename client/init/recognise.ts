import { total } from '../../core/numbers.ts';
import { nameKey } from '../../formats/names.ts';
import { requireSnapshot } from '../../lake/delta/index.ts';
import type { Context } from '../../runner/context.ts';
import { type Inspection, inspectFile } from '../../sources/inspect.ts';
import { actionOf } from './actions.ts';
import { guessEncoding, nonAsciiCells, withOneEncoding } from './encoding.ts';
import { mapMoneyColumns, moneyColumns } from './money.ts';
import type { ExportFile, FileGroup, Kind, LeaveOut } from './plan.ts';
import { guessMapping, isNamed, type Mapping, renamedColumns } from './synonyms.ts';
import { trialRead, whyUnreadable } from './trial-read.ts';

const REQUIRED = {
  orders: ['customer_id', 'product_name', 'transaction_date'],
  events: ['event_timestamp', 'event_type', 'product_id'],
};
const SHOWN_COLUMNS = 8;

type Guess = Pick<FileGroup, 'kind' | 'takenFor' | 'settings' | 'notes'>;

/** Sorts files into groups that the same settings read. Known layouts come first, and then the largest groups. */
export async function recogniseFiles(context: Context, entries: ExportFile[], leaveOut: LeaveOut) {
  const files: FileGroup[] = [];
  for (const entry of entries) {
    try {
      entry.nonAscii = await nonAsciiCells(context, entry);
      const inspection = await inspect(context, entry);
      const guess = await guessOf(context, entry, inspection);
      if (guess) files.push({ ...guess, entries: [entry], columns: inspection.columns, questions: [] });
      else leaveOut([entry], whyUnrecognised(inspection));
    } catch (error) {
      leaveOut([entry], whyUnreadable(context, error));
    }
  }
  // A money column is judged over all the files that have it, since a small file alone could give another answer.
  const groups: FileGroup[] = [];
  const moneyOf = (file: FileGroup) => (hasOwnMoney(file) ? moneyColumns(file.columns) : []);
  for (const group of mergeGroups(withOneEncoding(files, leaveOut), moneyOf)) {
    try {
      groups.push(hasOwnMoney(group) ? await mapMoneyColumns(context, group) : group);
    } catch (error) {
      leaveOut(group.entries, whyUnreadable(context, error));
    }
  }
  const size = (group: FileGroup) => total(group.entries.map(({ file }) => file?.bytes ?? 0));
  return mergeGroups(groups).sort((a, b) => Number(isLayout(b)) - Number(isLayout(a)) || size(b) - size(a));
}

const hasOwnMoney = (group: FileGroup) => group.kind === 'orders' && !isLayout(group);

/** Joins the groups of one kind that have the same settings, and the same `trait`. A Delta table stays alone. */
function mergeGroups(groups: FileGroup[], trait?: (group: FileGroup) => string[]): FileGroup[] {
  const byKey = new Map<string, FileGroup>();
  for (const group of groups) {
    const table = group.entries.find(({ file }) => !file)?.name;
    const key = nameKey(JSON.stringify([group.kind, group.settings, trait?.(group) ?? []])) + (table ?? '');
    const same = byKey.get(key);
    if (!same) byKey.set(key, group);
    else {
      const shared = new Set(group.columns.map(nameKey));
      same.entries.push(...group.entries);
      same.columns = same.columns.filter((column) => shared.has(nameKey(column)));
      same.notes = [...new Set([...same.notes, ...group.notes])];
    }
  }
  for (const { entries } of byKey.values()) entries.sort((a, b) => (a.location < b.location ? -1 : 1));
  return [...byKey.values()];
}

export const isLayout = ({ settings: { layout } }: Pick<FileGroup, 'settings'>): boolean =>
  layout !== undefined && layout !== 'none';

async function inspect({ work, project }: Context, entry: ExportFile): Promise<Inspection> {
  const { file, location } = entry;
  if (file) return inspectFile(work, project.registry.readers, file, guessEncoding([entry])?.encoding);
  return { columns: (await requireSnapshot(work, location)).schema.map(({ name }) => name) };
}

async function guessOf(context: Context, entry: ExportFile, inspection: Inspection): Promise<Guess | undefined> {
  const { columns, layout } = inspection;
  if (layout?.gives === 'refunds' && layout.missing.length === 0) return undefined;
  if (layout?.missing.length === 0)
    return {
      kind: layout.gives as Kind,
      takenFor: layout.export,
      settings: { layout: layout.name },
      notes: layout.lacking.map(({ names, loss }) => `There is no column ${names[0]}, so ${loss}.`),
    };
  const kind = await kindOf(context, entry, columns);
  if (!kind || (layout && layout.gives !== kind && kind !== 'orders' && kind !== 'events')) return undefined;
  const written = renamedColumns(guessMapping(kind, columns));
  return {
    kind,
    takenFor: kind,
    settings: { ...(layout && { layout: 'none' }), ...(written && { columns: written }) },
    notes: layout ? [`It is like ${layout.export}, but lacks ${layout.missing.join(', ')}.`] : [],
  };
}

const missingColumns = (kind: keyof typeof REQUIRED, found: Mapping) => REQUIRED[kind].filter((ours) => !found[ours]);

async function kindOf(context: Context, entry: ExportFile, columns: string[]): Promise<Kind | undefined> {
  const [orders, events, customers, products] = (['orders', 'events', 'customers', 'products'] as const).map((kind) =>
    guessMapping(kind, columns),
  ) as [Mapping, Mapping, Mapping, Mapping];
  const mayBeOrders = missingColumns('orders', orders).length === 0;
  if (missingColumns('events', events).length === 0) {
    // Orders may have a type column too, with values such as sale or refund. Only events have views and carts.
    const isConfident = isNamed(events.event_type, 'event type, event name') && !orders.order_id;
    if (isConfident || (await hasBrowsing(context, entry, events.event_type ?? ''))) return 'events';
  }
  // An email, a title and a date do not make orders: a helpdesk's tickets have those too.
  const sells = orders.order_id || orders.quantity || moneyColumns(columns).length > 0;
  if (mayBeOrders && (sells || !isNamed(orders.product_name, 'description, title, article'))) return 'orders';
  // An export of sales that lacks a required column must not be taken for a list of customers or products.
  if (orders.order_id || (orders.quantity && orders.transaction_date)) return undefined;
  const isLoose = (found: Mapping, id: string) => isNamed(found[id], 'id');
  if (products.product_name && (products.price || (products.product_id && products.category)) && !orders.customer_id) {
    if (!isNamed(orders.transaction_date, 'date')) return 'products';
  }
  const describes = [customers.customer_name, customers.location].filter(Boolean).length;
  if (customers.customer_id && describes > (isLoose(customers, 'customer_id') ? 1 : 0) && !orders.product_name)
    return 'customers';
  return undefined;
}

async function hasBrowsing(context: Context, entry: ExportFile, column: string | string[]): Promise<boolean> {
  const files = { entries: [entry], settings: { columns: { event_type: column } } };
  const { query } = await trialRead(context, 'user_events', { columns: { event_type: { type: 'text' } } }, files);
  return (await eventTypes(context, query)).some((type) => /^(?:view|add)/.test(actionOf(type) ?? ''));
}

/** The event types in a query's rows, the commonest first. */
export async function eventTypes({ work }: Context, events: string): Promise<string[]> {
  return work.session.column(`
    SELECT lower(trim(event_type)) FROM (${events}) WHERE event_type IS NOT NULL
    GROUP BY 1 ORDER BY count(*) DESC, 1 LIMIT 100`);
}

function whyUnrecognised({ columns, layout }: Inspection): string {
  if (columns.length === 0) return 'It has no records.';
  if (layout?.missing.length === 0) return `It is ${layout.export}. Add it as a source, and name that in shop.refunds.`;
  if (layout) return `It is like ${layout.export}, but lacks ${layout.missing.join(', ')}. Export it again with them.`;
  const shown = columns.slice(0, SHOWN_COLUMNS).map((column) => column.slice(0, 40));
  const has = `Its columns are ${shown.join(', ')}${columns.length > shown.length ? ', ...' : '.'}`;
  for (const kind of ['orders', 'events'] as const) {
    const [missing, ...more] = missingColumns(kind, guessMapping(kind, columns));
    if (missing && more.length === 0) return `It is like ${kind}, but no column seems to be ${missing}. ${has}`;
  }
  return `It is not like orders, events, customers or products. ${has}`;
}
