import { DataError } from '../../core/errors.ts';
import { hashOf } from '../../core/hash.ts';
import { total } from '../../core/numbers.ts';
import { plural, shortName } from '../../core/text.ts';
import type { Table } from '../../dag/table.ts';
import { sqlType } from '../../engine/schema.ts';
import { type Position, rebuildFix, refreshOptions } from '../../lake/checkpoints.ts';
import { fileKey } from '../../lake/delta/actions.ts';
import { digestOf } from '../../lake/delta/changed-rows.ts';
import { findField } from '../../lake/delta/evolution.ts';
import {
  appendedSince,
  changedSince,
  countRows,
  openSnapshot,
  type Snapshot,
  snapshotQuery,
} from '../../lake/delta/index.ts';
import type { Workspace } from '../../lake/workspace.ts';
import { retractedJoins } from '../corrections/joins.ts';
import { refreshWarning } from '../corrections/refresh.ts';
import { isCorrection } from '../run.ts';
import type { ChangeContext, ChangeSet } from './change-set.ts';
import { hasChanged, type Logic, logicOf } from './logic-hash.ts';
import { type OpenedInput, openInput } from './pin-inputs.ts';
import { formerTimeZone, hasUndecidedTypes, reasonToRebuild } from './rebuild.ts';
import { compareSource } from './source.ts';

/** Compares a table's inputs and logic with its last checkpoint. A `reason` forces a rebuild. */
export async function findChanges(context: ChangeContext, reason?: string): Promise<ChangeSet> {
  const { run, table, state } = context;
  const opened: OpenedInput[] = [];
  for (const input of table.inputs) opened.push(await openInput(context, input));
  const logic = await logicWithLookups(context, opened);
  const compare = async (reason?: string) => {
    const changes: ChangeSet = {
      ...logic,
      rebuilds: !table.write.input || Boolean(reason),
      isForced: Boolean(reason),
      reasons: reason ? [reason] : [],
      inputs: {},
      positions: {},
      rows: {},
      inputBytes: 0,
      warnings: [],
    };
    if (table.source) await compareSource(context, changes);
    for (const one of opened) await compareInput(context, one, changes);
    return changes;
  };
  const changes = await compare(reason ?? (await reasonToRebuild(context, logic)));
  if (changes.rebuilds || !table.write.input) return changes;
  const { obstacle, reasons } = changes;
  const readsFiles = !(table.source && isCorrection(run));
  if ((obstacle || reasons.length > 0) && readsFiles && (await hasUndecidedTypes(context)))
    return compare('it gets its first rows');
  const name = shortName(table.name);
  if (obstacle?.loses && !table.write.rebuildsOn('other'))
    throw new DataError(`${obstacle.cause} after ${name} had read it.`, rebuildFix(table.name));
  if (obstacle) {
    const rebuilt = await compare(obstacle.cause);
    if (!table.write.rebuildsOn('other')) rebuilt.warnings.push(...warnOfRejoinedRows(table, obstacle.cause));
    return rebuilt;
  }
  const { cause, retractedInputs } = await retractedJoins(context, opened);
  if (cause && !table.source) return { ...(await compare(cause)), retractedInputs };
  changes.retractedInputs = retractedInputs;
  // A table that reads a source itself is made again from its records, since its files may be gone.
  if (cause && state.checkpoint?.applied.records !== undefined) {
    changes.replay = cause;
    reasons.push(cause);
  } else if (cause) changes.warnings.push(`${cause}, but ${name} keeps what it had joined. ${rebuildFix(table.name)}`);

  const zone = isCorrection(run) ? undefined : await formerTimeZone(context);
  if (zone) {
    if ((await refreshWarning(context, table, state)).length === 0) return compare('timeZone changed');
    changes.warnings.push(
      `${name} cannot read all of its source again, so its earlier times without an offset stay as they were read in ${zone}.`,
    );
  }
  if (state.checkpoint && hasChanged(logic, state.checkpoint)) {
    changes.warnings.push(
      `The logic or settings of ${name} changed, and its earlier rows stay as they were. Run with ${refreshOptions(table.name)} to redo them.`,
    );
  }
  return changes;
}

/** Warns that a rebuild has joined an appended table's old rows to today's lookups, in place of those of their time. */
export function warnOfRejoinedRows({ name, inputs, write }: Table, cause: string): string[] {
  const others = inputs.flatMap(({ view }) => (view === write.input ? [] : view));
  if (others.length === 0) return [];
  const fix = write.rebuildsOn('removed rows')
    ? ' With dropDuplicates or a key, only the rows that changed would be.'
    : '';
  return [`${cause}, so all rows of ${shortName(name)} were rebuilt, with ${others.join(' and ')} as of now.${fix}`];
}

/** If a change to a joined input rebuilds an incremental table, a hash of that input's rows is added to its logic hash. */
async function logicWithLookups({ project, work, table }: ChangeContext, opened: OpenedInput[]): Promise<Logic> {
  const { logic, ...rest } = logicOf(project, table);
  const { write } = table;
  const lookups =
    write.input && write.rebuildsOn('other') ? opened.filter(({ input }) => input.view !== write.input) : [];
  const digests = [];
  for (const { snapshot } of lookups) digests.push(await tableDigest(work, snapshot));
  return { ...rest, logic: digests.length > 0 ? hashOf([logic, digests]) : logic };
}

function tableDigest(work: Workspace, snapshot: Snapshot): Promise<unknown[]> {
  const key = `digest ${hashOf([snapshot.id, snapshot.metadata.schemaString, snapshot.files.map(fileKey)])}`;
  return work.storage.cache.of(key, async () => digestOf(work, await snapshotQuery(work, snapshot)));
}

async function compareInput({ work, table, state }: ChangeContext, opened: OpenedInput, changes: ChangeSet) {
  const { pinned, position, snapshot } = opened;
  const { view } = opened.input;
  const { write } = table;
  const earlier = state.checkpoint?.positions[view];
  changes.inputs[view] = { ...pinned };
  changes.positions[view] = position;
  changes.inputBytes += total(snapshot.files.map(({ size }) => size));
  if (view === write.input || table.shardBy?.[view] || table.shardsItself)
    changes.rows[view] = await countRows(work, snapshot);
  if (write.input ? view !== write.input || changes.rebuilds : changes.reasons.length > 0) return;

  const appended = await appendedSince(work, snapshot, earlier);
  if (!write.input) {
    if ('rewritten' in appended || appended.files.length > 0) changes.reasons.push(`${view} changed`);
    return;
  }
  const changed = await changedSince(work, snapshot, earlier);
  if (!changed) {
    changes.obstacle = {
      cause: `${view} ${'rewritten' in appended ? appended.rewritten : 'was vacuumed'}`,
      // If the table has only read ahead of this run's version of the input, no row is gone, and a rebuild is safe.
      loses: snapshot.isLatest || (earlier?.version ?? 0) <= snapshot.version,
    };
    return;
  }
  const losesRows = changed.removed.length > 0;
  const retyped =
    changed.redefined && write.rebuildsOn('column type') && (await changedType(work, view, snapshot, earlier));
  const cause =
    retyped ||
    (changed.redefined && write.rebuildsOn('other') && `${view} got other columns`) ||
    (losesRows && write.rebuildsOn('removed rows') && `Rows were removed from ${view}`);
  if (cause) {
    changes.obstacle = { cause };
    return;
  }
  const rows = await countRows(work, snapshot, changed.added);
  changes.inputs[view] = { ...pinned, since: earlier?.version, losesRows };
  changes.rows[view] = rows;
  changes.backfill = changed.backfill;
  if (losesRows) changes.reasons.push(`rows of ${view} changed`);
  else if (rows > 0) changes.reasons.push(`${plural(rows, 'new row')} in ${view}`);
}

/** Says which column got a new type. That explains a rebuild better than the rewrite of the input that it caused. */
async function changedType(work: Workspace, view: string, snapshot: Snapshot, earlier: Position | undefined) {
  if (earlier?.id !== snapshot.id) return undefined;
  const before = await openSnapshot(work, snapshot.location, { version: earlier.version }).catch(() => undefined);
  for (const { name, type } of before?.schema ?? []) {
    const now = sqlType(findField(snapshot.schema, name)?.type ?? type);
    if (now !== sqlType(type)) return `The column ${name} of ${view} went from ${sqlType(type)} to ${now}`;
  }
}
