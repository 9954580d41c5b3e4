import { DataError, UsageError, unlessDataError } from '../../core/errors.ts';
import { joinLocation } from '../../core/location.ts';
import { shortName } from '../../core/text.ts';
import { recordsName } from '../../dag/provenance.ts';
import { sourceTableName } from '../../dag/resolve.ts';
import { deltaSinksOf } from '../../dag/table.ts';
import { fullName, matchingNames, tableLocation } from '../../lake/catalog.ts';
import { Checkpoints, schemaLocation } from '../../lake/checkpoints.ts';
import { cacheFolder } from '../../lake/file-cache.ts';
import { forgetTables } from '../../lake/runs.ts';
import { snapshotOf } from '../../lake/targets.ts';
import type { Context } from '../context.ts';
import { sourceRequest } from '../sources/locate.ts';
import { factsOf, type TableFacts } from './tables.ts';

/** What dropping a table would delete: its rejects and kept records, and last the table. It refuses one that the project needs. */
export async function tablesToDrop(context: Context, written: string): Promise<TableFacts[]> {
  const { project, work } = context;
  const { registry } = project;
  const name = await work.catalog.find(written, registry.manages);
  // A file that does not load may be the one that defines or reads the table.
  const [problem] = [
    ...registry.problems,
    ...[...registry.allTables.values()].flatMap(({ origin }) => origin?.problem ?? []),
  ];
  if (problem) throw problem;
  const stored = await work.catalog.tables();
  // A source's copy keeps its rejects under the source's own name, unless a table has that name.
  const namesake = fullName(shortName(name));
  const owners = name === sourceTableName(shortName(name)) && !stored.includes(namesake) ? [name, namesake] : [name];
  const belongings = [recordsName(name), ...owners.map((owner) => `${owner}_rejects`)].filter(
    (one) => stored.includes(one) && !registry.manages(one),
  );
  const names = [...belongings, name];
  for (const one of names) assertUnneeded(context, one, stored);
  // A damaged table can be dropped too.
  const facts = (one: string) =>
    snapshotOf(work, one)
      .then((snapshot) => factsOf(work, one, snapshot))
      .catch(unlessDataError);
  return Promise.all(names.map(async (one) => (await facts(one)) ?? { name: one }));
}

function assertUnneeded({ project }: Context, name: string, stored: string[]): void {
  const { registry } = project;
  const short = shortName(name);
  if (registry.manages(name))
    throw new UsageError(
      `${short} is still defined, so the next run would make it again.`,
      'Delete its definition first, or rebuild it with --full-refresh.',
    );
  if (registry.ephemerals.has(name)) return;
  const isMeant = (written?: string) => written !== undefined && matchingNames(written, stored).includes(name);
  for (const table of registry.allTables.values()) {
    const source = table.source && sourceRequest(project, table.source).settings.table;
    const reads = isMeant(source) || table.inputs.some((input) => isMeant(input.name));
    if (reads || deltaSinksOf(project, table).some(isMeant))
      throw new DataError(
        `${table.isSource ? 'The source ' : ''}${shortName(table.name)} still ${reads ? 'reads' : 'writes'} ${short}.`,
        'Change that first.',
      );
  }
}

/** Deletes tables with all their versions, checkpoints and caches. If it is interrupted, doing it again finishes it. */
export async function dropTables({ work }: Context, names: string[]): Promise<void> {
  const { storage, lake } = work;
  await forgetTables(work, names);
  for (const name of names) {
    const location = tableLocation(lake, name);
    await storage.removeFolder(new Checkpoints(work, { name, rejects: '' }).log.folder);
    await storage.removeFolder(joinLocation(cacheFolder(lake), name));
    // The log goes last: data files without one would belong to no table, where an erasure would not look.
    const data = await storage.walk(location, { skip: (part) => part === '_delta_log' });
    await storage.remove([schemaLocation(lake, name), ...data.map((file) => file.location)]);
    await storage.removeFolder(location);
  }
}
