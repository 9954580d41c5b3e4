import { mkdir } from 'node:fs/promises';
import { normalize } from 'node:path';
import { UsageError } from '../core/errors.ts';
import { isRemote, joinLocation } from '../core/location.ts';
import { isSampleFile, SAMPLE_OPERATION } from '../core/sample-files.ts';
import { isLocated, type SourceSettings } from '../core/settings/source.ts';
import { reachable } from '../dag/definitions.ts';
import { Catalog, fullName, matchingNames, tableLocation } from '../lake/catalog.ts';
import { commitWrite, prepareWrite } from '../lake/delta/index.ts';
import { builtInFor } from '../pipelines/index.ts';
import { CUSTOMER_TABLE, DEFAULT_ORDERS } from '../pipelines/shop/sources.ts';
import { LANDING } from '../pipelines/zenith/sources.ts';
import type { Context } from '../runner/context.ts';
import { customerTableOwner } from '../runner/sources/sample-customers.ts';
import { readSource } from '../sources/index.ts';
import { isIgnored } from '../sources/kinds/files/listing.ts';
import { generateSample } from './index.ts';
import { KEEP_APART } from './lists.ts';
import type { SampleOptions } from './options.ts';
import type { SampleFile } from './series.ts';

const CATALOG_FOLDERS = [
  ...['_system/checkpoints', '_system/schemas', '01_bronze', '02_silver', '03_gold'].map(
    (name) => `zenith_online/${name}`,
  ),
  ...['batch/customers', 'batch/products', 'streaming/user_events'].map((name) => `${LANDING}/${name}`),
  'workspace/default',
];

/** Makes the catalog's empty folders in a local lake. A bucket has no folders. */
export async function makeCatalog({ work: { lake } }: Context): Promise<void> {
  if (!isRemote(lake))
    for (const folder of CATALOG_FOLDERS) await mkdir(joinLocation(lake, folder), { recursive: true });
}

/** Whether nothing in the project could be the user's own data. */
export async function isBlank({ project, work: { storage, lake } }: Context): Promise<boolean> {
  const found = await Promise.all([
    new Catalog(storage, lake).tables(),
    storage.walk(joinLocation(lake, LANDING)),
    storage.walk(joinLocation(project.folder, 'data')),
  ]);
  return found.flat().length === 0;
}

/** The paths of a sample project's sources. The medallion's sources are not set, and so read the landing zone. */
const SAMPLE_PLACES: Record<string, string> = {
  transactions: DEFAULT_ORDERS,
  customers: 'data/customers.csv',
  products: 'data/products.csv',
};

/** Invented rows must never end up among a shop's real ones. */
export async function assertOnlySample(context: Context): Promise<void> {
  const { project, work } = context;
  const refuse = (why: string) => new UsageError(`This project has data of its own: ${why}.`, KEEP_APART);
  const isSamples = (name: string, { path, table }: SourceSettings) =>
    table
      ? name === 'customers' && matchingNames(table, [fullName(CUSTOMER_TABLE)]).length > 0
      : path && normalize(`${path}/.`) === SAMPLE_PLACES[name];
  const own = Object.entries(project.settings.sources).flatMap(([name, source]) =>
    isLocated(source) && !isSamples(name, source) ? name : [],
  );
  const taken = own.find((name) =>
    reachable(builtInFor(project.settings)).some((item) => item.defines === 'source' && item.name === name),
  );
  if (taken) throw refuse(`sources.${taken} is set`);

  const folders = [joinLocation(project.folder, DEFAULT_ORDERS), joinLocation(work.lake, LANDING)];
  const files = (await Promise.all(folders.map((folder) => work.storage.walk(folder, { skip: isIgnored })))).flat();
  const other = files.find(({ location }) => !isSampleFile(location));
  if (other) throw refuse(`${other.location} is no sample file`);
  // A sample project may have gained sources and tables of its own, but a project without sample files must be empty.
  if (files.length === 0 && (own.length > 0 || !(await isBlank(context)))) throw refuse('it was not made as a sample');
}

/** Adds sample files to a project, and keeps the table of the sample's customers in step. */
export async function addSample({ project, work }: Context, options: Partial<SampleOptions>): Promise<SampleFile[]> {
  const place = (name: string) => joinLocation(project.folder, SAMPLE_PLACES[name] as string);
  const [transactions, customers] = [place('transactions'), place('customers')];
  const products = isLocated(project.settings.sources.products) ? place('products') : undefined;
  const landing = joinLocation(work.lake, LANDING);
  const files = await generateSample(work, { transactions, customers, products, landing }, options);

  // A table that the user has imported is never replaced.
  const owner = await customerTableOwner(work);
  if (owner === 'user' || (owner && !files.some((file) => file.location === customers))) return files;
  const location = tableLocation(work.lake, CUSTOMER_TABLE);
  const request = { name: 'customers', shape: {}, settings: { path: customers }, projectFolder: project.folder };
  const { rows } = await readSource(work, project.registry.readers, request);
  await commitWrite(work, await prepareWrite(work, location, rows, { mode: 'overwrite', operation: SAMPLE_OPERATION }));
  return [...files, { location, rows: rows.rows }];
}
