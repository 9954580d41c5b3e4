import { serverName } from '../../core/settings/source.ts';
import { shortName } from '../../core/text.ts';
import type { Project } from '../../dag/project.ts';
import { deltaSinksOf, type Source, type Table } from '../../dag/table.ts';
import { matchingNames, SOURCE_CATALOG } from '../../lake/catalog.ts';
import type { Erasure, HashedIds, Spelling } from '../../lake/erasure/log.ts';
import { targetName, targetsOf } from '../../lake/targets.ts';
import { orderLines } from '../../pipelines/shop/order-lines/index.ts';
import { sourceRequest } from '../sources/locate.ts';
import { accumulatesRows } from './rewind.ts';

// With several channels, the customer `till:17` is `17` in the tables of that channel, and `17` elsewhere is someone else.

/** Whose ids a table or a source has. */
export interface IdScope {
  /** An id there is erased if it was erased with one of these before it, such as `till:`. The empty one is for no channel. */
  prefixes: string[];
  /** The one prefix that its ids have elsewhere. Undefined if that differs from row to row. */
  prefix?: string;
  /** The sources whose earlier erasures hold there. */
  sources: string[];
}

/** The definition that writes a stored table, be that its rows, its rejects or its records. */
export const writerOf = ({ registry }: Project, name: string) =>
  [...registry.tables.values()].find((table) => targetsOf(table).some((target) => targetName(table, target) === name));

/** The tables that read these sources, and all that those are made from. */
export function upstreamOf({ registry }: Project, sources: string[]): Table[] {
  const all = [...registry.allTables.values()];
  const found = new Set(all.filter(({ source }) => source && sources.includes(source.name)));
  for (const { needs, ephemeralInputs = [] } of found) {
    for (const table of all) if (needs.includes(table.name)) found.add(table);
    for (const { table } of ephemeralInputs) found.add(table);
  }
  return [...found];
}

/** The channels that are made from a table or a source. */
export function channelsFedBy(project: Project, { name = '', source }: { name?: string; source?: Source }): string[] {
  const reads = (table: Table) =>
    table.name === name ||
    (source && table.source?.name === source.name) ||
    [
      ...table.inputs.map((input) => input.name),
      table.source && sourceRequest(project, table.source).settings.table,
    ].some((written) => written && matchingNames(written, [name]).length > 0);
  return project.settings.shop.channels.filter(
    (channel) => channel === source?.name || upstreamOf(project, [channel]).some(reads),
  );
}

function scopeOf(project: Project, channels: string[], hasOtherIds: boolean, own: string[] = []): IdScope {
  const prefixes = channels.map((name) => `${name}:`);
  const sources = [...channels, ...own];
  const { channels: all } = project.settings.shop;
  // With one channel, its ids are those of every table.
  if (all.length === 1) return { prefixes: [''], prefix: '', sources: [...all, ...sources] };
  if (channels.length === 0) return { prefixes: [''], prefix: '', sources };
  if (hasOtherIds) return { prefixes: ['', ...prefixes], sources };
  return { prefixes, prefix: channels.length === 1 ? prefixes[0] : undefined, sources };
}

export function scopeOfSource(project: Project, source: Source): IdScope {
  const { channels, refunds } = project.settings.shop;
  // A refund may be of any channel's order.
  if (refunds.includes(source.name)) return scopeOf(project, channels, true, [source.name]);
  return scopeOfFeeder(project, channelsFedBy(project, { source }), [source.name]);
}

/** Channels that are made from one table share its ids, which are then no channel's own. */
function scopeOfFeeder(project: Project, channels: string[], own: string[] = []): IdScope {
  const scope = scopeOf(project, channels, channels.length > 1, own);
  return { ...scope, prefix: scope.prefix ?? '' };
}

export function scopeOfTable(project: Project, name: string): IdScope {
  const { channels } = project.settings.shop;
  const isSink = (table: Table) => deltaSinksOf(project, table).some((sink) => matchingNames(sink, [name]).length > 0);
  const table = writerOf(project, name) ?? [...project.registry.tables.values()].find(isSink);
  if (table?.source && !channelsFedBy(project, table).length) return scopeOfSource(project, table.source);
  const fed = channelsFedBy(project, table ?? { name });
  if (fed.length > 0) return scopeOfFeeder(project, fed, table?.source && [table.source.name]);
  // Until its next run, it has the ids as they were before a channel was added.
  if (table?.name === orderLines.name) return { ...scopeOf(project, channels, true), prefix: '' };
  if (!table) return scopeOfUnwritten(project, name);

  const origins = originsOf(project, table);
  const from = origins.filter(Boolean);
  // The next run makes a table that mixes channels again from its inputs, which know whose each id is.
  const mayBeLeft = origins.length > 1 && from.length > 0 && channels.length > 1;
  if (mayBeLeft && !table.history && !accumulatesRows(table)) return { prefixes: [], sources: [] };
  return scopeOf(project, from, origins.includes(''));
}

/** Whether a table that no run writes may be the copy or the rejects of a source that no run reads any more. */
export const isLeftByASource = (name: string): boolean =>
  name.startsWith(`${SOURCE_CATALOG}.`) || name.endsWith('_rejects');

/** A source that is gone from the settings may have become any of the channels. */
function scopeOfUnwritten(project: Project, name: string): IdScope {
  const { shop, sources } = project.settings;
  if (!isLeftByASource(name)) return scopeOf(project, [], true);
  const source = shortName(name).replace(/_rejects$/, '');
  return Object.hasOwn(sources, source)
    ? scopeOf(project, [source], false)
    : scopeOf(project, shop.channels, true, [source]);
}

/** The channels whose own ids reach a table without passing through `order_lines`. The empty name is for any other source. */
function originsOf(project: Project, table: Table): string[] {
  const tables = new Set([table]);
  const origins = new Set<string>();
  for (const one of tables) {
    if (one.name === orderLines.name) continue;
    const fed = channelsFedBy(project, one);
    for (const channel of fed) origins.add(channel);
    if (fed.length > 0) continue;
    if (one.source && one.needs.length === 0) origins.add('');
    for (const other of project.registry.tables.values()) if (one.needs.includes(other.name)) tables.add(other);
  }
  return [...origins];
}

/** The sources that runs read, as an erasure records them. */
export function sourcesNow(project: Project): Erasure['sources'] {
  const read = [...project.registry.tables.values()].flatMap(({ source }) =>
    source?.forReplica ? [] : (source ?? []),
  );
  return Object.fromEntries(
    read.map((source) => {
      const { settings } = sourceRequest(project, source);
      const location = serverName(settings) ?? settings.path ?? settings.table ?? '';
      const isChannel = project.settings.shop.channels.includes(source.name);
      return [source.name, { location, prefixes: scopeOfSource(project, source).prefixes, isChannel }];
    }),
  );
}

/** The erased customers, by the ids that they have in a scope. */
export function erasedIn(project: Project, scope: IdScope, erased: HashedIds): HashedIds {
  const { channels } = project.settings.shop;
  const earlier = earlierErasures(project, erased);
  const holdingIn = (sources: string[]) => earlier.filter(({ heirs }) => heirs.some((heir) => sources.includes(heir)));
  // Who was erased as `17` while `till` was the only channel is now `till:17` in a list of customers.
  const respelled = (channels.length > 1 && scope.prefixes.includes('') ? channels : []).flatMap((channel) =>
    holdingIn([channel]).flatMap((one) => (one.prefix === `${channel}:` ? [] : { ...one, replaces: `${channel}:` })),
  );
  const own = scope.prefixes.map((prefix) => ({ prefix, hashes: erased.hashes }));
  return erased.spelled([...own, ...holdingIn(scope.sources), ...respelled]);
}

/**
 * An erasure holds in a source under the prefixes that the source had then, also if it has a new name. If a channel's
 * name and location are both gone, its `heirs` are all the channels that came later.
 */
function earlierErasures(project: Project, { erasures }: HashedIds): (Spelling & { heirs: string[] })[] {
  const now = Object.entries(sourcesNow(project));
  return erasures.flatMap(({ hashes, sources }) =>
    Object.entries(sources).flatMap(([name, { location, prefixes, isChannel }]) => {
      const same = now.flatMap(([other, one]) =>
        other === name || (location && one.location === location && !(other in sources)) ? other : [],
      );
      const added = project.settings.shop.channels.filter((channel) => !(channel in sources));
      const heirs = [name, ...(same.length === 0 && isChannel ? added : same)];
      return prefixes.map((prefix) => ({ prefix, hashes, heirs }));
    }),
  );
}
