import { DataError } from '../../core/errors.ts';
import { shortName } from '../../core/text.ts';
import { sourceTableName } from '../../dag/resolve.ts';
import type { Input } from '../../dag/table.ts';
import type { Position } from '../../lake/checkpoints.ts';
import type { Snapshot } from '../../lake/delta/index.ts';
import { snapshotOf } from '../../lake/targets.ts';
import type { PinnedInput } from '../batch.ts';
import { isAbsent } from '../sources/locate.ts';
import type { ChangeContext } from './change-set.ts';
import { definitionOf } from './logic-hash.ts';

export type OpenedInput = { input: Input; pinned: PinnedInput; position: Position; snapshot: Snapshot };

/**
 * A table reads an input as this run left it, so that another run's settings do not reach its answer. But if the table
 * has already read a later version that the same settings made, it reads that one, so that old rows replace no newer ones.
 */
export async function positionToRead({ project, work, run, table, versions, state }: ChangeContext, input: Input) {
  const { view, name, madeBy } = input;
  const latest = await snapshotOf(work, name);
  const definition = madeBy && definitionOf(project, madeBy);
  const own = versions[name] ?? latest.version;
  const read = state.checkpoint?.positions[view];
  const isOvertaken = read?.id === latest.id && (read.version ?? 0) > own;
  // An appended table cannot take back the rows that it has made from a later version of its incremental input.
  const mayReadOn = read?.definition === definition || (table.write.isAppendOnly() && view === table.write.input);
  if (isOvertaken && !mayReadOn && run.isRepeated)
    throw new DataError(
      `Since this run made ${shortName(name)}, a later run has written it and ${shortName(table.name)} under other settings.`,
      'Start a new run instead of resetting this one.',
    );
  const version = isOvertaken && mayReadOn ? read.version : own;
  const snapshot = version === latest.version ? latest : await snapshotOf(work, name, version);
  return { snapshot, position: { id: snapshot.id, version: snapshot.version, ...(definition && { definition }) } };
}

/** Pins the version of an input that a step reads. */
export async function openInput(context: ChangeContext, input: Input): Promise<OpenedInput> {
  const { project, work, table, versions } = context;
  const name = input.name === input.madeBy ? input.name : await work.catalog.find(input.name);
  const { snapshot, position } = await positionToRead(context, { ...input, name });
  const pinned: PinnedInput = { name, version: snapshot.version };
  const provenance = project.registry.tables.get(name)?.provenance;
  if (provenance && input.view === table.write.input) pinned.provenance = provenance;
  if (input.source?.optional) pinned.absent = await isAbsent(context, input.source);
  for (const other of (input.source?.sharesIdsWith ?? []).map(sourceTableName).filter((one) => one in versions)) {
    const { schema } = await snapshotOf(work, other, versions[other]);
    const ids = schema.filter(({ name, type }) => type === 'string' && input.source?.columns?.[name]?.type === 'id');
    pinned.textIds = [...(pinned.textIds ?? []), ...ids.map((field) => field.name)];
  }
  return { input, pinned, position, snapshot };
}
