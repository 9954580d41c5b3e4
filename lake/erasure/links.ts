import { DataError } from '../../core/errors.ts';
import { literal } from '../../core/sql.ts';
import { plural, printable } from '../../core/text.ts';
import type { Session } from '../../engine/session.ts';
import { fullIdSql, mayLink, ownFields, type Place } from './own-fields.ts';
import { defineTextMacros } from './text.ts';

// A row links an id to the other ids and the email addresses that it gives for its own customer. An erasure cannot be
// undone, so links are followed only as long as they plainly describe one person.

/** What more customers than this have in common is a placeholder, such as noemail@shop.com or the id of all walk-in sales. */
const MOST_SHARING = 10;
/** A customer with more links than this is refused anyway. */
const MOST_FETCHED = 50;

export interface Links {
  /** How many people the given ids stand for. */
  customers: number;
  /** Their other ids and addresses, each with a place that links it. */
  linked: { id: string; foundIn: string }[];
  /** The linked ids and addresses that are not erased, because other customers have them too. */
  notErased: { id: string; reason: string }[];
}

/** A link to `id`. */
interface Link {
  id: string;
  /** The column that has it, `customerid` before any other. Two ids of one column are two customers. */
  column: string;
  foundIn: string;
  /** Whether a list of customers has the link. */
  isListed: boolean;
  /** How many links it has, and how many of them are to customer ids. */
  links: number;
  customers: number;
}

const isAddress = (id: string) => id.includes('@');

/**
 * Finds the ids and addresses that are linked to the `given` ones, which went through `normalId`. `isNamed` says
 * whether the user has asked to erase an id, now or before. One person may have an id in each channel.
 */
export async function followLinks(
  session: Session,
  places: Place[],
  given: string[],
  isNamed: (id: string) => boolean,
  channelOf: (id: string) => string | undefined,
): Promise<Links> {
  await collectLinks(session, places);
  const found: Links = { customers: 0, linked: [], notErased: [] };
  const seen = new Set<string>();
  for (const start of given) {
    if (seen.has(start)) continue;
    seen.add(start);
    found.customers++;
    const theirs: Link[] = [];
    for (let frontier = [start]; frontier.length > 0; ) {
      const links = await linksFrom(session, frontier, given);
      frontier = [];
      for (const link of links) {
        const { id, foundIn } = link;
        const reason = !isNamed(id) && whyShared(link);
        if (!reason) theirs.push({ ...link, column: channelOf(id) ?? link.column });
        if (seen.has(id)) continue;
        seen.add(id);
        if (reason) found.notErased.push({ id, reason });
        else frontier.push(id);
        if (!reason && !given.includes(id)) found.linked.push({ id, foundIn });
      }
      assertOnePerson(start, theirs, isNamed);
    }
  }
  return found;
}

/** Makes the tables `_ids` and `_links`, which has each link both ways. Of the places that have a link, the first is named. */
async function collectLinks(session: Session, places: Place[]): Promise<void> {
  defineTextMacros(session);
  await session.run(`
    CREATE OR REPLACE TEMP TABLE _pairs (one TEXT, key TEXT, other TEXT, place INTEGER, found_in TEXT, is_listed BOOLEAN)`);
  const add = async (place: Place) => {
    const [fields, index] = [ownFields(place), places.indexOf(place)];
    if (!fields) return;
    await session.run(`
      INSERT INTO _pairs WITH _fields AS MATERIALIZED (SELECT * REPLACE (${fullIdSql(place, 'value')} AS value) FROM (${fields}))
      SELECT DISTINCT a.value, a.key, b.value, ${index}, ${literal(place.name)}, ${place.isList}
      FROM _fields AS a JOIN _fields AS b USING (_row) WHERE a.field = 'id'`);
  };
  for (const place of places.filter(mayLink)) await add(place);
  // The other places only tell in which column a linked id stands.
  if (await session.exists('FROM _pairs WHERE one <> other'))
    for (const place of places.filter((one) => !mayLink(one))) await add(place);
  await session.run(`
    CREATE OR REPLACE TEMP TABLE _links AS
      SELECT one, other, arg_min(found_in, (NOT is_listed, place)) AS found_in, bool_or(is_listed) AS is_listed
      FROM (FROM _pairs UNION ALL SELECT * REPLACE (other AS one, one AS other) FROM _pairs) WHERE one <> other GROUP BY ALL;
    CREATE OR REPLACE TEMP TABLE _ids AS
      SELECT one AS id, arg_min(key, (key <> 'customerid', key)) AS key FROM _pairs GROUP BY one`);
}

function linksFrom(session: Session, ids: string[], given: string[]): Promise<Link[]> {
  return session.rows<Link>(`
    WITH reached AS MATERIALIZED (
      FROM _links WHERE one IN ${literal(ids)}
      QUALIFY row_number() OVER (PARTITION BY one ORDER BY other IN ${literal(given)}, other) <= ${MOST_FETCHED}
    ),
    onward AS (
      SELECT one AS id, count(*)::INTEGER AS links, (count(*) FILTER (key = 'customerid'))::INTEGER AS customers
      FROM _links LEFT JOIN _ids ON id = other WHERE one IN (SELECT other FROM reached) GROUP BY one
    )
    SELECT id, coalesce(key, '') AS "column", found_in AS "foundIn", is_listed AS "isListed", links, customers
    FROM (SELECT other AS id, found_in, is_listed FROM reached) JOIN onward USING (id) LEFT JOIN _ids USING (id) ORDER BY id`);
}

function whyShared({ id, isListed, links, customers }: Link): string | undefined {
  if (isAddress(id)) return customers > MOST_SHARING ? `${plural(customers, 'customer')} have it` : undefined;
  return !isListed && links > MOST_SHARING ? `${links} addresses or ids have it` : undefined;
}

/** Fails unless the user has named all the ids and addresses that could be those of different people. */
function assertOnePerson(start: string, links: Link[], isNamed: (id: string) => boolean): void {
  const idsOf = (some: Link[]) => [...new Set(some.map(({ id }) => id))];
  const [addresses, ids] = [links.filter(({ id }) => isAddress(id)), links.filter(({ id }) => !isAddress(id))];
  // A customer's addresses change over the years, but only a list of customers shows that they are all theirs.
  const listed = idsOf(addresses.filter(({ isListed }) => isListed));
  const groups = [
    ...ids.map(({ column }) => idsOf(ids.filter((other) => other.column === column))),
    idsOf(addresses).filter((id) => listed.length > MOST_SHARING || !listed.includes(id)),
  ];
  if (!groups.some((group) => group.length > 1 && !group.every(isNamed))) return;
  const others = idsOf(links).filter((id) => id !== start);
  const shown = others
    .slice(0, 2 * MOST_SHARING)
    .map((id) => `"${printable(id)}" (in ${links.find((link) => link.id === id)?.foundIn})`);
  const excerpt = `"${printable(start)}" is linked to ${shown.join(', ')}${shown.length < others.length ? ' and more' : ''}`;
  throw new DataError(
    `${excerpt}. These may be different people, so nothing was changed.`,
    'Name all the ids and addresses to erase. To leave the others, add --only, which follows no link.',
    { excerpt },
  );
}
