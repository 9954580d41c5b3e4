import type { Location } from '../core/location.ts';
import type { Settings } from '../core/settings/schema.ts';
import type { Registry } from './registry.ts';
/** A folder with a `cartlake.yaml`, as one run or command sees it. */
export interface Project {
  folder: string;
  settings: Settings;
  lake: Location;
  registry: Registry;
}
