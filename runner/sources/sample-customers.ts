import { resolveLocation } from '../../core/location.ts';
import { isSampleFile, SAMPLE_OPERATION } from '../../core/sample-files.ts';
import { isLocated } from '../../core/settings/source.ts';
import { tableLocation } from '../../lake/catalog.ts';
import { history, openSnapshot } from '../../lake/delta/index.ts';
import type { Workspace } from '../../lake/workspace.ts';
import { CUSTOMER_TABLE, DEFAULT_ORDERS } from '../../pipelines/shop/sources.ts';
import type { Context } from '../context.ts';

/** Who wrote the default table of customers last. Undefined if there is no such table. */
export async function customerTableOwner(work: Workspace): Promise<'sample' | 'user' | undefined> {
  const location = tableLocation(work.lake, CUSTOMER_TABLE);
  if (!(await openSnapshot(work, location))) return undefined;
  const [latest] = await history(work, location, { limit: 1 });
  return latest?.operation === SAMPLE_OPERATION ? 'sample' : 'user';
}

/**
 * Whether that table is the sample's, and the orders no longer are. Its invented names and locations would then go to the
 * shop's own customers of the same ids.
 */
export async function isLeftFromSample({ project, work }: Context): Promise<boolean> {
  if ((await customerTableOwner(work)) !== 'sample') return false;
  const { sources, shop } = project.settings;
  const path = isLocated(sources.transactions) ? sources.transactions?.path : DEFAULT_ORDERS;
  if (!path || !shop.channels.includes('transactions')) return true;
  const orders = await work.storage.walk(resolveLocation(project.folder, path));
  return !orders.some(({ location }) => isSampleFile(location));
}
