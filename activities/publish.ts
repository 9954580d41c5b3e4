import type { Table } from '../dag/table.ts';
import { autoCompact, commitWrite, countRows, type Snapshot } from '../lake/delta/index.ts';
import { openTargets, snapshotOf, targetLocation, targetsOf } from '../lake/targets.ts';
import type { Workspace } from '../lake/workspace.ts';
import type { Staged } from '../writes/mode.ts';
import { cleanUp } from './clean-up.ts';
import type { Context } from './context.ts';
import type { Extract, Outcome, Run } from './messages.ts';
import { deliver } from './sinks.ts';

/** Publishes a table that has no checkpoints. The `txn` of its commits makes a second try harmless. */
export async function publish(
  context: Context,
  run: Run,
  table: Table,
  extract: Extract,
  staged: Staged,
): Promise<Outcome> {
  const { work } = context;
  const { txn, inputs } = extract;
  const { writes } = await table.write.prepare(work, extract, staged);
  work.signal?.throwIfAborted();
  const commit = await context.fork(
    async (unstoppable) => {
      if (writes.rejects) await commitWrite(unstoppable, writes.rejects, { txn });
      return writes.rows && commitWrite(unstoppable, writes.rows, { txn });
    },
    { unstoppable: true },
  );
  const uncompacted = await cleanUp('small files', compact(work, table));

  const { rows, rejects } = await openTargets(work, table);
  const latest = rows as Snapshot;
  // The run's result is its own commit, even if another run has overwritten that since.
  const ours = commit?.skipped || table.write.compacts ? undefined : commit?.version;
  const outputs = await deliver(context, run, table, latest, ours === latest.version ? staged.rows : undefined);
  const snapshot = ours === undefined || ours === latest.version ? latest : await snapshotOf(work, table.name, ours);
  const isRepeat = commit?.skipped && run.importing?.mode === 'append';
  const outcome = await outcomeOf(work, table, {
    snapshot,
    rejects,
    outputs,
    inputs,
    written: isRepeat ? undefined : staged.rows.rows,
  });
  outcome.warnings.push(...uncompacted);
  if (isRepeat)
    outcome.warnings.push(
      'An earlier try of this import had already appended these files, so they were not appended again.',
    );
  return outcome;
}

/** Keeps a table that is fed in small batches fast. */
export async function compact(work: Workspace, table: Table): Promise<void> {
  for (const target of table.write.compacts ? targetsOf(table) : [])
    await autoCompact(work, targetLocation(work, table, target));
}

interface Published {
  snapshot: Snapshot;
  rejects?: Snapshot;
  outputs: string[];
  inputs: Extract['inputs'];
  /** Undefined if the step committed no rows. */
  written?: number;
}

export async function outcomeOf(
  work: Workspace,
  table: Table,
  { snapshot, rejects, outputs, inputs, written }: Published,
): Promise<Outcome> {
  const { name } = table;
  const { version, location } = snapshot;
  const rows = await countRows(work, snapshot);
  return {
    result: {
      name,
      version,
      rows,
      changed: written !== undefined,
      written: written ?? 0,
      location,
      ...(outputs.length > 0 && { outputs }),
    },
    sources: {},
    versions: { [name]: version, ...(rejects && { [table.rejects]: rejects.version }) },
    consumed: Object.fromEntries(Object.values(inputs).map((input) => [input.name, input.version])),
    warnings: [],
  };
}
