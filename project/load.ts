import { type Location, resolveLocation } from '../core/location.ts';
import { checkedSettings, readSettingsFile } from '../core/settings/load.ts';
import { merged, type Overrides } from '../core/settings/overrides.ts';
import type { Settings } from '../core/settings/schema.ts';
import type { Defined } from '../dag/define.ts';
import { reachable } from '../dag/definitions.ts';
import type { Project } from '../dag/project.ts';
import { Registry } from '../dag/registry.ts';
import { Catalog, matchingNames } from '../lake/catalog.ts';
import { builtInFor } from '../pipelines/index.ts';
import { loadModels } from './models/index.ts';
import { loadUserFiles } from './user-files.ts';

export async function loadProject(folder: string, overrides: Overrides = {}): Promise<Project> {
  const settings = checkedSettings(merged(await readSettingsFile(folder), overrides));
  const lake = resolveLocation(folder, settings.lake);
  const loaded = [await loadUserFiles(folder, settings.pipelines), await loadModels(folder)];
  const own = loaded.flatMap(({ definitions }) => definitions);
  const problems = loaded.flatMap(({ problems }) => problems);
  const stored = mayMeanBuiltIn(own, settings) ? await storedTables(folder, settings, lake) : [];
  const registry = new Registry({ builtIn: builtInFor(settings), own, problems }, { folder, settings, lake, stored });
  return { folder, settings, lake, registry };
}

/** Whether the project reads a name that something built in has. Only then does it matter whether an imported table has it too. */
function mayMeanBuiltIn(own: Defined[], settings: Settings): boolean {
  const { sources } = settings;
  const builtIn = reachable(builtInFor(settings)).flatMap(({ name }) => (Object.hasOwn(sources, name) ? [] : name));
  const names = [
    ...reachable(own).flatMap((item) => (item.defines === 'table' ? item.inputs : [])),
    ...Object.values(sources).map(({ table }) => table),
  ];
  return names.some((name) => typeof name === 'string' && matchingNames(name, builtIn).length > 0);
}

async function storedTables(folder: string, settings: Settings, lake: Location): Promise<string[]> {
  const stores = (await import('../lake/host.ts')).storesOf(folder, settings);
  return new Catalog(stores.open(), lake).tables().finally(() => stores.close());
}
