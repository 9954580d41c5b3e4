import { hashOf } from '../core/hash.ts';
import { sourceTableName } from '../dag/resolve.ts';
import type { Input, Table } from '../dag/table.ts';
import { Catalog } from '../lake/catalog.ts';
import { Checkpoints } from '../lake/checkpoints.ts';
import type { Snapshot } from '../lake/delta/index.ts';
import { snapshotOf } from '../lake/targets.ts';
import type { Context } from './context.ts';
import type { ExtractRequest, PinnedInput } from './messages.ts';
import { isAbsent } from './sources.ts';

export type Opened = { input: Input; pinned: PinnedInput; snapshot: Snapshot };

/** Pins the version of an input that a step reads. */
export async function openInput(
  context: Context,
  table: Table,
  input: Input,
  { run, versions }: Pick<ExtractRequest, 'run' | 'versions'>,
): Promise<Opened> {
  const { project, work } = context;
  const name = input.name === input.madeBy ? input.name : await new Catalog(work.storage, work.lake).find(input.name);
  let snapshot = await snapshotOf(work, name, table.write.transaction && versions[name]);
  // Another run may have taken a table with checkpoints past this run's versions, so it reads the latest ones.
  // But what another run has overwritten under other settings does not answer this run's question.
  const maker = project.registry.tables.get(name);
  if (
    maker &&
    !maker.write.input &&
    input.view !== table.write.input &&
    snapshot.version !== (versions[name] ?? snapshot.version)
  ) {
    const { checkpoint } = await new Checkpoints(work, maker).peek();
    const isOurs = checkpoint?.overrides === hashOf(run.overrides) && (checkpoint.baseVersion ?? -1) < snapshot.version;
    if (checkpoint && !isOurs) snapshot = await snapshotOf(work, name, versions[name]);
  }
  const pinned: PinnedInput = { name, version: snapshot.version };
  if (maker?.provenance && input.view === table.write.input) pinned.provenance = maker.provenance;
  if (input.source?.optional) pinned.absent = await isAbsent(context, input.source);
  for (const other of (input.source?.sharesIdsWith ?? []).map(sourceTableName).filter((one) => one in versions)) {
    const { schema } = await snapshotOf(work, other, versions[other]);
    const ids = schema.filter(({ name, type }) => type === 'string' && input.source?.columns?.[name]?.type === 'id');
    pinned.textIds = [...(pinned.textIds ?? []), ...ids.map((field) => field.name)];
  }
  return { input, pinned, snapshot };
}
