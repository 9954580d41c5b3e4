import { allNamed, EVENT_NAMES, isNamed, NAMES } from '../evidence/names.ts';
import { readTable } from '../evidence/read.ts';
import type { Table } from '../evidence/table.ts';
import { ambiguityQuestion } from '../plan.ts';
import { actionOf, proposeActions } from './actions.ts';
import { type PlanBuilder, quotedList } from './builder.ts';
import { defined, plainly, timeOf } from './lines.ts';
import { addCustomerList, addProductList } from './lists.ts';
import { type Field, Star } from './star.ts';
import type { Expression } from './terms.ts';

const REQUIRED = ['event_timestamp', 'event_type', 'product_id'] as const;

const mayBeEvents = ({ layout, headings }: Table) =>
  layout ? layout.gives === 'events' : REQUIRED.every((name) => allNamed(headings, EVENT_NAMES[name]).length > 0);

/** Adds the largest clickstream as `user_events`, with its lists. Returns all tables of events, since none of them is orders. */
export async function addEvents(builder: PlanBuilder): Promise<Table[]> {
  const { evidence, plan } = builder;
  const found: { star: Star; types: string[] }[] = [];
  for (const table of evidence.tables.filter(mayBeEvents)) {
    const contents = await evidence.read(table);
    const star = contents && (await Star.around(evidence, contents, 'line'));
    const type = star?.find(['line'], EVENT_NAMES.event_type);
    if (!star || !type) continue;
    const types = [...new Set(type.examples.map((text) => text.trim().toLowerCase()))];
    // Orders may have a type too, with values such as sale or refund. Only events have views and carts.
    const isPlain = isNamed(type, 'event (type|name)') && (table.layout || !star.find(['line'], NAMES.orderId));
    if (isPlain || types.some((one) => /^(?:view|add)/.test(actionOf(one) ?? ''))) found.push({ star, types });
  }
  const rank = ({ star }: (typeof found)[0]) =>
    star.root.contents.rows + (star.root.contents.table.layout ? 2 ** 40 : 0);
  const [best, ...others] = found.sort((a, b) => rank(b) - rank(a));
  if (!best) return [];
  const { star, types } = best;
  const { table } = star.root.contents;
  for (const other of others)
    builder.leaveOut(
      other.star.root.contents.table,
      `Taken for events, but it needs other settings than ${table.label}, so they cannot share a source.`,
    );

  const taken: Field[] = [];
  const columnOf = (ours: string, names: string): Expression | undefined => {
    const field = star.all(['line'], names).find((one) => !taken.includes(one));
    if (field) taken.push(field);
    return (ours === 'event_timestamp' && timeOf(star, ['line'], names)) || plainly(field);
  };
  const columns = defined(
    Object.fromEntries(Object.entries(EVENT_NAMES).map(([ours, names]) => [ours, columnOf(ours, names)])),
  );
  const unknown = types.filter((type) => !actionOf(type));
  const notes =
    unknown.length > 0
      ? [
          `Events of the types ${quotedList(unknown)} count in no figure. If one is a view, a cart, a purchase or a refund, add it to zenith.actions.`,
        ]
      : [];
  await builder.addMapped('user_events', star, columns, { takenFor: table.layout?.title ?? 'events', notes });
  if (Object.keys(proposeActions(types)).length > 0) builder.set('zenith', { actions: proposeActions(types) });
  if (!table.layout && columns.event_timestamp?.fields[0]?.type === 'string') {
    const mapping = { columns: { event_timestamp: columns.event_timestamp.fields[0].name } };
    const { ambiguities } = await readTable(
      evidence.context,
      { ...table, name: 'user_events' },
      { columns: { event_timestamp: { type: 'time', lenient: true } } },
      mapping,
    );
    plan.questions.push(...ambiguities.map(ambiguityQuestion));
  }

  const [customers, products] = [star.join('customer'), star.join('product')];
  if (customers) await addCustomerList(builder, 'customer_profiles', star, customers);
  // The events of a product that the list lacks are held, so events that name their products do better without one.
  const share = products?.link?.found ?? 0;
  if (products && share >= (columns.product_name ? 1 : 0.5))
    await addProductList(builder, 'product_details', star, products);
  return found.map((one) => one.star.root.contents.table);
}
