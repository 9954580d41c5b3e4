import { type Location, resolveLocation } from '../core/location.ts';
import { checkedSettings, readSettingsFile } from '../core/settings/load.ts';
import { merged, type Overrides } from '../core/settings/overrides.ts';
import type { Settings } from '../core/settings/schema.ts';
import type { Defined } from '../dag/define.ts';
import { Registry, reachable } from '../dag/registry.ts';
import { loadUserFiles } from '../dag/user-files.ts';
import { Catalog, isShopTable, matchingNames } from '../lake/catalog.ts';
import { BUILT_IN } from '../pipelines/index.ts';

/** A folder with a `cartlake.yaml`, as one run or command sees it. */
export interface Project {
  folder: string;
  settings: Settings;
  lake: Location;
  registry: Registry;
}

export async function loadProject(folder: string, overrides: Overrides = {}): Promise<Project> {
  const settings = checkedSettings(merged(await readSettingsFile(folder), overrides));
  const lake = resolveLocation(folder, settings.lake);
  const own = await loadUserFiles(folder, settings.pipelines);
  const stored = own.length > 0 && mayMeanShopTable(own) ? await storedTables(folder, settings, lake) : [];
  return { folder, settings, lake, registry: new Registry({ builtIn: BUILT_IN, own }, settings, stored) };
}

/** Whether an input's name could mean a built-in table, or else one that was imported. */
function mayMeanShopTable(own: Defined[]): boolean {
  const names = reachable(BUILT_IN)
    .map(({ name }) => name)
    .filter(isShopTable);
  const inputs = reachable(own).flatMap((item) => (item.defines === 'table' ? item.inputs : []));
  return inputs.some((input) => typeof input === 'string' && matchingNames(input, names).length > 0);
}

async function storedTables(folder: string, settings: Settings, lake: Location): Promise<string[]> {
  const stores = (await import('../lake/host.ts')).storesOf(folder, settings);
  return new Catalog(stores.open(), lake).tables().finally(() => stores.close());
}
