import { DataError } from '../../core/errors.ts';
import { literal } from '../../core/sql.ts';
import { printable } from '../../core/text.ts';
import { followLinks, type Links } from '../../lake/erasure/links.ts';
import { ErasureLog, normalId } from '../../lake/erasure/log.ts';
import { isSomebody, type Place } from '../../lake/erasure/own-fields.ts';
import type { Context } from '../context.ts';
import type { Request } from '../request.ts';
import type { Erased } from '../result.ts';
import { ChannelIds, fullIdsIn } from './channel-ids.ts';
import { inputsWithCustomers, maskFor } from './customers.ts';
import { allPlaces, storedTables, withInputs } from './places.ts';
import { tablesToPurge } from './purge.ts';

/** What to erase for the ids and addresses that a user gave, and where it is. Fails for one that is nowhere. */
export function surveyErasure(
  outer: Context,
  { customers, only, dryRun }: Pick<Request, 'customers' | 'only' | 'dryRun'>,
) {
  return withInputs(outer, async (context, inputs, warnings) => {
    const { work } = context;
    const earlier = await new ErasureLog(work).hasher({ temporary: true });
    const wasErased = (id: string) => earlier.hashes.includes(earlier.hashOf(id));
    const given = [...new Set(customers.map(normalId))];
    const tables = await storedTables(context);
    const places = await allPlaces(context, tables, inputs);
    const channelIds = new ChannelIds(context, [...tables, ...inputs]);
    const meant = await channelIds.meantBy(given, { only, wasErased });
    const named = [...given, ...meant.map(({ id }) => id)];
    const isNamed = (id: string) => named.includes(id) || wasErased(id);
    const links: Links = only
      ? { customers: named.length, linked: [], notErased: [] }
      : await followLinks(work.session, places, named, isNamed, (id) => channelIds.channelOf(id));
    links.customers = Math.max(1, links.customers - meant.length);
    links.linked.unshift(...meant.map(({ id, foundIn }) => ({ id, foundIn })));
    const ids = [...given, ...links.linked.map(({ id }) => id)];
    links.notErased.push(...(await channelIds.namesakesOf(ids)));
    const wanted = earlier.with(ids.map((id) => earlier.hashOf(id)));

    const rows: Record<string, number> = {};
    const found = new Set(meant.map(({ typed }) => typed));
    const unknown = () => given.find((id) => !found.has(id) && !wasErased(id));
    for (const place of places) {
      const isTable = tables.includes(place);
      const mask = (isTable || unknown()) && (await maskFor(context, place, place.spell(wanted)));
      if (!mask) continue;
      for (const id of mask.ids) found.add(id).add(`${place.prefix}${id}`);
      if (!isTable) continue;
      // Given a subquery, DuckDB would test the ids of all rows before it picks these.
      await work.session.run(`CREATE OR REPLACE TEMP TABLE _theirs AS FROM (${place.rows}) WHERE ${mask.isTouched}`);
      const touched = 'FROM _theirs';
      rows[place.name] = await work.session.count(touched);
      for (const id of await otherCustomers(context, { ...place, rows: touched }, ids))
        if (!links.notErased.some((one) => one.id === id))
          links.notErased.push({ id, reason: `its row in ${place.name} only mentions them` });
    }
    const missing = unknown();
    if (missing !== undefined) throw await unknownCustomer(context, tables, missing);
    const purged = dryRun ? await tablesToPurge(context, wanted, Object.keys(rows)) : [];
    const files = dryRun ? await inputsWithCustomers(context, inputs, wanted) : [];
    return { ids, warnings, erased: { ...links, rows, purged, inputs: files } };
  });
}

/** Other customers whose rows mention the erased one. A mention may be of a friend, so they are only listed for the user. */
async function otherCustomers({ project, work }: Context, place: Place, theirs: string[]) {
  const ids = fullIdsIn(project, place);
  if (!ids) return [];
  return work.session.column<string>(
    `FROM (${ids}) WHERE ${isSomebody('id')} AND id NOT IN ${literal(theirs)} ORDER BY id LIMIT 5`,
  );
}

async function unknownCustomer({ project, work }: Context, tables: Place[], id: string): Promise<DataError> {
  const queries = tables.flatMap((place) => fullIdsIn(project, place) ?? []);
  const all = ['SELECT NULL::VARCHAR AS id', ...queries].join(' UNION ');
  const near = await work.session.rows<{ id: string }>(
    `FROM (${all}) WHERE id IS NOT NULL ORDER BY damerau_levenshtein(lower(id), ${literal(id.toLowerCase())}), id LIMIT 3`,
  );
  const candidates = near.map((row) => `"${printable(row.id)}"`).join(', ');
  const fix = candidates
    ? `The nearest ids are ${candidates}.`
    : 'No table has a customer_id or user_id; name yours in erase.ids.';
  const problem = `No table or input has the customer "${printable(id)}", so nothing was changed.`;
  return new DataError(problem, fix, { excerpt: `${problem} ${fix}`.slice(problem.indexOf('"')) });
}

/** A workflow's history may say what kind of id was found, and where, but not the id. */
export function withoutIds(erased: Erased): Erased {
  const hidden = <Entry extends { id: string }>(entry: Entry) => ({
    ...entry,
    id: entry.id.includes('@') ? '[an email address]' : '[an id]',
  });
  return { ...erased, linked: erased.linked.map(hidden), notErased: erased.notErased.map(hidden) };
}
