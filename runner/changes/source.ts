import { hashOf } from '../../core/hash.ts';
import { serverName } from '../../core/settings/source.ts';
import type { Source } from '../../dag/table.ts';
import { holdsVersions } from '../../dag/table.ts';
import { Checkpoints, type TableState } from '../../lake/checkpoints.ts';
import type { SeenFile } from '../../lake/seen-files.ts';
import type { StoredFile } from '../../lake/storage/storage.ts';
import type { Cursor, SourceChanges } from '../../sources/kinds/kind.ts';
import type { TableContext } from '../context.ts';
import { FilesRead } from '../corrections/files.ts';
import { refreshWarning } from '../corrections/refresh.ts';
import { filesToRetract } from '../corrections/retract.ts';
import { isCorrection } from '../run.ts';
import { assertMayBeEmpty, locate } from '../sources/locate.ts';
import type { ChangeContext, ChangeSet } from './change-set.ts';
import { compareExportSource } from './exports.ts';
import { positionToRead } from './pin-inputs.ts';
import { positionRead } from './records.ts';

export function cursorOf({ work, table }: TableContext, checkpoint: TableState['checkpoint']): Cursor {
  const { folder } = new Checkpoints(work, table).log;
  return { position: checkpoint?.positions[table.source?.name ?? ''], seen: checkpoint?.seen ?? [], folder };
}

/** Adds to `changes` what is new in the source that a table reads itself. */
export async function compareSource(context: ChangeContext, changes: ChangeSet): Promise<void> {
  const { project, work, run, table, versions, state } = context;
  const source = table.source as Source;
  const { absent, request, kind } = await locate(context, source);
  const cursor = cursorOf(context, state.checkpoint);
  if (holdsVersions(table) && kind.advance) return compareExportSource(context, changes, request, cursor);
  const filesRead = cursor.seen.length > 0 ? new FilesRead(context, table, state) : undefined;
  const retracted = run.retract && filesRead ? await filesToRetract(filesRead, run.retract) : [];
  const facts = {
    absent,
    tracksFiles: Boolean(!table.oneOff && kind.advance),
    retracted: retracted.map(({ name }) => name),
  };
  if (!changes.rebuilds && state.checkpoint?.stale) {
    changes.replay = `Records of ${source.name} were removed`;
    changes.reasons.push('its records changed');
  }
  if ((filesRead || kind.wait) && !changes.rebuilds && isCorrection(run)) {
    // A correction reads no file and asks no server.
    if (cursor.position) changes.positions[source.name] = cursor.position;
    const note = retracted.map((file): SeenFile => ({ ...file, retracted: true }));
    changes.source = { ...facts, splits: [], note: note.length > 0 ? note : undefined };
    if (note.length > 0) changes.reasons.push(`files of ${source.name} are retracted`);
    return;
  }

  const start = changes.rebuilds ? { ...cursor, position: undefined, seen: [] } : cursor;
  // If the source is a table that this run has written, it is read at that version, like any other input.
  const { table: name = '', version, timestamp } = source.settings;
  const isInput = !table.write.input && name in versions && !serverName(source.settings);
  const pinned =
    isInput && (version ?? timestamp) === undefined
      ? await positionToRead(context, { view: source.name, name, madeBy: name })
      : undefined;
  const asked = pinned ? { ...request, settings: { ...request.settings, version: pinned.position.version } } : request;
  const found = await kind.changes(work, asked, table.write.input ? start : undefined);
  const unread = run.retract && filesRead ? await withoutRetracted(found, filesRead, retracted) : found;
  changes.source = { ...unread, ...facts, retracted: [] };
  changes.backfill = unread.backfill;
  changes.warnings.push(...(unread.warnings ?? []));
  if (absent && typeof source.optional === 'string') changes.warnings.push(source.optional);
  const replacesRows = !table.write.input || (changes.rebuilds && filesRead && state.snapshots.rows);
  if (replacesRows && !absent && !run.retract && found.splits.length === 0) assertMayBeEmpty(project, source);

  if (!table.write.input) {
    const fingerprint = hashOf([request.settings, unread.splits]);
    const read = holdsVersions(table) && kind.compare && positionRead(request, unread);
    changes.positions[source.name] = { ...pinned?.position, fingerprint, ...(read && { read }) };
    if (fingerprint !== cursor.position?.fingerprint && changes.reasons.length === 0)
      changes.reasons.push(`${source.name} changed`);
    if (changes.reasons.length === 0) changes.source.note = undefined;
    return;
  }
  if (unread.position) changes.positions[source.name] = unread.position;
  if (unread.summary) changes.reasons.push(`${unread.summary} in ${source.name}`);
  if (unread.rewritten) {
    // A table that another tool writes may have dropped old rows which this one should keep, so a rebuild could lose them.
    const isOurs =
      unread.mayRebuild || table.needs.includes(source.settings.table ?? '') || unread.rewritten.includes('(ERASE,');
    changes.obstacle = { cause: `${source.name} ${unread.rewritten}`, loses: !isOurs };
  }
  if (changes.rebuilds && table.write.input && !run.retract)
    changes.warnings.push(...(await refreshWarning(context, table, state)));
}

/** The files that a table has read, less these. Files that were retracted before, and new ones, are left to the next run. */
async function withoutRetracted(all: SourceChanges, filesRead: FilesRead, files: SeenFile[]): Promise<SourceChanges> {
  const seen = new Map(await filesRead.seen());
  for (const file of files) seen.set(file.name, { ...file, retracted: true });
  const stays = (name: string) => seen.has(name) && !seen.get(name)?.retracted;
  const splits = (all.splits as StoredFile[]).filter(({ location }) => stays(filesRead.names.of(location)));
  const note = (all.note as SeenFile[] | undefined)?.filter(({ name }) => stays(name));
  return { ...all, splits, note: [...(note ?? []), ...[...seen.values()].filter(({ retracted }) => retracted)] };
}
