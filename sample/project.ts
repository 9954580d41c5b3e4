import { mkdir } from 'node:fs/promises';
import type { Context } from '../activities/context.ts';
import { isRemote, joinLocation } from '../core/location.ts';
import { Catalog, tableLocation } from '../lake/catalog.ts';
import { commitWrite, history, openSnapshot, prepareWrite } from '../lake/delta/index.ts';
import { CUSTOMER_TABLE } from '../pipelines/shop/sources.ts';
import { LANDING } from '../pipelines/zenith/sources.ts';
import { readSource } from '../sources/index.ts';
import { generateSample } from './index.ts';
import type { SampleOptions } from './options.ts';
import type { SampleFile } from './series.ts';

/** Marks the customer table as the sample's, so that one imported by the user is never replaced. */
const OPERATION = 'WRITE SAMPLE';

const CATALOG_FOLDERS = [
  ...['_system/checkpoints', '_system/schemas', '01_bronze', '02_silver', '03_gold'].map(
    (name) => `zenith_online/${name}`,
  ),
  ...['batch/customers', 'batch/products', 'streaming/user_events'].map((name) => `${LANDING}/${name}`),
  'workspace/default',
];

/** A bucket has no folders to make. */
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

/** Adds sample files to a project, and keeps the table of the sample's customers in step. */
export async function addSample({ project, work }: Context, options: Partial<SampleOptions>): Promise<SampleFile[]> {
  const inData = (name: string) => joinLocation(project.folder, 'data', name);
  const customers = inData('customers.csv');
  const targets = {
    transactions: inData('transactions'),
    customers,
    products: inData('products.csv'),
    landing: joinLocation(work.lake, LANDING),
  };
  const { files } = await generateSample(work, targets, options);

  const location = tableLocation(work.lake, CUSTOMER_TABLE);
  if (await openSnapshot(work, location)) {
    const [latest] = await history(work, location, { limit: 1 });
    if (latest?.operation !== OPERATION || !files.some((file) => file.location === customers)) return files;
  }
  const request = { name: 'customers', shape: {}, settings: { path: customers }, projectFolder: project.folder };
  const { rows } = await readSource(work, project.registry.readers, request);
  await commitWrite(work, await prepareWrite(work, location, rows, { mode: 'overwrite', operation: OPERATION }));
  return [...files, { location, rows: rows.rows }];
}
