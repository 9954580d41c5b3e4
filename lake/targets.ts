import type { Location } from '../core/location.ts';
import { tableLocation } from './catalog.ts';
import { openSnapshot, requireSnapshot, type Snapshot } from './delta/index.ts';
import type { Workspace } from './workspace.ts';

/** The two Delta tables that a step writes, in the order of their commits: whoever sees rows can see their rejects. */
export const TARGETS = ['rejects', 'rows'] as const;
export type Target = (typeof TARGETS)[number];
export type ByTarget<Value> = Partial<Record<Target, Value>>;

/** The full names of a table and of its rejects. */
export interface TargetNames {
  name: string;
  rejects: string;
}

export const targetLocation = (work: Workspace, { name, rejects }: TargetNames, target: Target): Location =>
  tableLocation(work.lake, target === 'rows' ? name : rejects);

export async function openTargets(work: Workspace, table: TargetNames): Promise<ByTarget<Snapshot>> {
  const [rejects, rows] = await Promise.all(
    TARGETS.map((target) => openSnapshot(work, targetLocation(work, table, target))),
  );
  return { rejects, rows };
}

export function snapshotOf(work: Workspace, table: string, version?: number): Promise<Snapshot> {
  return requireSnapshot(work, tableLocation(work.lake, table), { version });
}
