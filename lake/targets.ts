import type { Location } from '../core/location.ts';
import { tableLocation } from './catalog.ts';
import { openSnapshot, requireRowsAt, requireSnapshot, type Snapshot, type Transaction } from './delta/index.ts';
import type { Workspace } from './workspace.ts';

/**
 * The Delta tables that a load writes, in the order of their commits, so that rows never appear before their rejects.
 */
export const TARGETS = ['records', 'rejects', 'rows'] as const;
export type Target = (typeof TARGETS)[number];
export type ByTarget<Value> = Partial<Record<Target, Value>>;

/** The full names of a table and of its rejects. */
export interface TargetNames {
  name: string;
  rejects: string;
  /** The table that keeps the records of its source, if its own rows do not tell which file they came from. */
  records?: string;
  /** For an import, which is a single batch: the `txn` of its commits, and the folder of its checkpoint. */
  oneOff?: { txn: Transaction; folder: Location };
}

export const targetName = (table: TargetNames, target: Target): string =>
  (target === 'rows' ? table.name : table[target]) ?? '';

export const targetsOf = (table: TargetNames): Target[] => TARGETS.filter((target) => targetName(table, target));

export const targetLocation = (work: Workspace, table: TargetNames, target: Target): Location =>
  tableLocation(work.lake, targetName(table, target));

export async function openTargets(work: Workspace, table: TargetNames): Promise<ByTarget<Snapshot>> {
  const open = async (target: Target) => [target, await openSnapshot(work, targetLocation(work, table, target))];
  return Object.fromEntries(await Promise.all(targetsOf(table).map(open)));
}

export function snapshotOf(work: Workspace, table: string, version?: number): Promise<Snapshot> {
  return requireSnapshot(work, tableLocation(work.lake, table), { version });
}

/** A snapshot with the rows of the version that a run recorded, even if that version has since been compacted. */
export function recordedSnapshotOf(work: Workspace, table: string, version?: number): Promise<Snapshot> {
  return requireRowsAt(work, tableLocation(work.lake, table), version);
}
