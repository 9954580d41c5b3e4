import { DataError } from '../core/errors.ts';
import { hashOf } from '../core/hash.ts';
import { plural, shortName } from '../core/text.ts';
import type { Source, Table } from '../dag/table.ts';
import { sqlType } from '../engine/schema.ts';
import { Checkpoints, FULL_REFRESH, type Position, type TableState } from '../lake/checkpoints.ts';
import { findField } from '../lake/delta/evolution.ts';
import {
  appendedSince,
  changedSince,
  countRows,
  openSnapshot,
  type Snapshot,
  snapshotQuery,
} from '../lake/delta/index.ts';
import type { Workspace } from '../lake/workspace.ts';
import type { Cursor, SourceChanges } from '../sources/kinds/kind.ts';
import type { Context } from './context.ts';
import { type Opened, openInput } from './inputs.ts';
import { hasChanged, type Logic, logicOf } from './logic.ts';
import type { ExtractRequest, PinnedInput } from './messages.ts';
import { awaitsTypes, reasonToRebuild } from './rebuild.ts';
import { assertMayBeEmpty, locate } from './sources.ts';

/** What is new for a table. Finding out writes nothing. */
export interface ChangeSet extends Logic {
  /** Whether the table is made from all of its inputs. */
  rebuilds: boolean;
  /** Why it has to be written; none if nothing is new. */
  reasons: string[];
  inputs: Record<string, PinnedInput>;
  positions: Record<string, Position>;
  /** The rows to process, by view. */
  rows: Record<string, number>;
  source?: SourceChanges & { absent: boolean };
  /** Why the changes cannot be told from what the table has read. */
  obstacle?: string;
  warnings: string[];
}

type Request = Pick<ExtractRequest, 'run' | 'versions'>;

/** `state` is undefined for a table without checkpoints. */
export async function findChanges(
  context: Context,
  table: Table,
  request: Request,
  state?: TableState,
): Promise<ChangeSet> {
  const opened: Opened[] = [];
  for (const input of table.inputs) opened.push(await openInput(context, table, input, request));
  const logic = await withLookups(context, table, opened);
  const compare = async (reason?: string) => {
    const changes: ChangeSet = {
      ...logic,
      rebuilds: !table.write.input || Boolean(reason),
      reasons: reason ? [reason] : [],
      inputs: {},
      positions: {},
      rows: {},
      warnings: [],
    };
    if (table.source) await compareSource(context, table, table.source, state, changes);
    for (const one of opened) await compareInput(context, table, one, state, changes);
    return changes;
  };
  const changes = await compare(await reasonToRebuild(context, table, request.run.fullRefresh, state, logic));
  if (changes.rebuilds) return changes;
  const { obstacle, reasons } = changes;
  if ((obstacle || reasons.length > 0) && (await awaitsTypes(context, table, state)))
    return compare('it gets its first rows');
  if (obstacle && table.write.refreshOnChange) return compare(obstacle);
  const name = shortName(table.name);
  if (obstacle) throw new DataError(`${obstacle} after ${name} had read it.`, FULL_REFRESH);
  if (state?.checkpoint && hasChanged(logic, state.checkpoint)) {
    changes.warnings.push(
      `The logic or settings of ${name} changed, and its earlier rows stay as they were. Run with --full-refresh to redo them.`,
    );
  }
  return changes;
}

export function cursorOf({ work }: Context, table: Table, checkpoint: TableState['checkpoint']): Cursor {
  const { folder } = new Checkpoints(work, table).log;
  return { position: checkpoint?.positions[table.source?.name ?? ''], seen: checkpoint?.seen ?? [], folder };
}

/** The rows of the inputs that an incremental table does not follow count as its logic, if a change rebuilds it. */
async function withLookups({ project, work }: Context, table: Table, opened: Opened[]): Promise<Logic> {
  const { logic, ...rest } = logicOf(project, table);
  const { input: followed, refreshOnChange } = table.write;
  const digests = [];
  for (const { snapshot } of followed && refreshOnChange ? opened.filter(({ input }) => input.view !== followed) : [])
    digests.push(
      await work.session
        .row(`SELECT sum(hash(_row))::VARCHAR FROM (${await snapshotQuery(work, snapshot)}) AS _row`)
        .then(Object.values),
    );
  return { ...rest, logic: digests.length > 0 ? hashOf([logic, digests]) : logic };
}

async function compareInput(
  { work }: Context,
  table: Table,
  { input: { view }, pinned, snapshot }: Opened,
  state: TableState | undefined,
  changes: ChangeSet,
) {
  const { write } = table;
  const earlier = state?.checkpoint?.positions[view];
  changes.inputs[view] = { ...pinned };
  changes.positions[view] = { id: snapshot.id, version: snapshot.version };
  if (view === write.input || table.shardBy?.[view]) changes.rows[view] = await countRows(work, snapshot);
  if (write.input ? view !== write.input || changes.rebuilds : changes.reasons.length > 0) return;

  const appended = await appendedSince(work, snapshot, earlier);
  if (!write.input) {
    if ('rewritten' in appended || appended.files.length > 0) changes.reasons.push(`${view} changed`);
    return;
  }
  const changed =
    write.onRemoval === 'redo'
      ? await changedSince(work, snapshot, earlier)
      : 'files' in appended && { ...appended, redefined: false };
  if (!changed || (changed.redefined && write.refreshOnChange)) {
    const cause = 'rewritten' in appended ? appended.rewritten : changed ? 'got other columns' : 'was vacuumed';
    changes.obstacle = (await changedType(work, view, snapshot, earlier)) ?? `${view} ${cause}`;
    return;
  }
  const rows = await countRows(work, snapshot, changed.files);
  changes.inputs[view] = { ...pinned, since: earlier?.version };
  changes.rows[view] = rows;
  if (rows > 0) changes.reasons.push(`${plural(rows, 'files' in appended ? 'new row' : 'changed row')} in ${view}`);
}

/** A new type is the cause that a user knows of, where it made cartlake rewrite a table. */
async function changedType(work: Workspace, view: string, snapshot: Snapshot, earlier: Position | undefined) {
  if (earlier?.id !== snapshot.id) return undefined;
  const before = await openSnapshot(work, snapshot.location, { version: earlier.version }).catch(() => undefined);
  for (const { name, type } of before?.schema ?? []) {
    const now = sqlType(findField(snapshot.schema, name)?.type ?? type);
    if (now !== sqlType(type)) return `The column ${name} of ${view} went from ${sqlType(type)} to ${now}`;
  }
}

async function compareSource(
  context: Context,
  table: Table,
  source: Source,
  state: TableState | undefined,
  changes: ChangeSet,
) {
  const { project, work } = context;
  const { absent, request, kind } = await locate(context, source);
  const cursor = cursorOf(context, table, state?.checkpoint);
  const unread = await kind.changes(work, request, changes.rebuilds ? undefined : cursor);
  changes.source = { ...unread, absent };
  if (absent && typeof source.optional === 'string') changes.warnings.push(source.optional);
  const replacesRows = !table.write.input || (changes.rebuilds && cursor.seen.length > 0 && state?.snapshots.rows);
  if (replacesRows && !absent && unread.splits.length === 0) assertMayBeEmpty(project, source);

  if (!table.write.input) {
    const fingerprint = hashOf([request.settings, unread.splits]);
    changes.positions[source.name] = { fingerprint };
    changes.source.note = undefined;
    if (fingerprint !== cursor.position?.fingerprint && changes.reasons.length === 0)
      changes.reasons.push(`${source.name} changed`);
    return;
  }
  if (unread.position) changes.positions[source.name] = unread.position;
  if (unread.summary) changes.reasons.push(`${unread.summary} in ${source.name}`);
  if (unread.rewritten) changes.obstacle = `${source.name} ${unread.rewritten}`;
  const lost = replacesRows && (await kind.lost?.(work, cursor, unread));
  if (!lost) return;
  changes.warnings.push(
    `${shortName(table.name)} is rebuilt without ${lost} that it had read and that ${source.name} no longer holds. ` +
      `Version ${state?.snapshots.rows?.version} of the table still has their rows.`,
  );
}
