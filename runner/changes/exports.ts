import { hashOf } from '../../core/hash.ts';
import type { Source } from '../../dag/table.ts';
import { namesIn } from '../../engine/definitions.ts';
import { findField } from '../../lake/delta/evolution.ts';
import { compareExports, withoutExports } from '../../sources/kinds/files/exports.ts';
import type { Cursor } from '../../sources/kinds/kind.ts';
import { signatureOf } from '../../sources/query/signature.ts';
import type { SourceRequest } from '../../sources/source.ts';
import { ORIGIN_COLUMNS } from '../../sources/source.ts';
import { FilesRead } from '../corrections/files.ts';
import { refreshWarning } from '../corrections/refresh.ts';
import { filesToRetract } from '../corrections/retract.ts';
import { isCorrection } from '../run.ts';
import { assertMayBeEmpty } from '../sources/locate.ts';
import type { ChangeContext, ChangeSet } from './change-set.ts';

/**
 * Adds to `changes` what is new in a source whose files are exports over time. Only a full refresh or a path to other
 * data drops the rows of files that are gone. Whatever else would rebuild the table has it read the other files again.
 */
export async function compareExportSource(
  context: ChangeContext,
  changes: ChangeSet,
  request: SourceRequest,
  stored: Cursor,
) {
  const { project, work, run, table, state } = context;
  const source = table.source as Source;
  const { checkpoint, snapshots } = state;
  const fingerprint = hashOf([request.settings, project.settings.timeZone]);
  const hasRows = snapshots.rows !== undefined && stored.seen.length > 0;
  const filesRead = new FilesRead(context, table, state);
  const facts = { absent: false, tracksFiles: true, retracted: [] };
  const onlyFile = async () => {
    if (!snapshots.rows || findField(snapshots.rows.schema, ORIGIN_COLUMNS.file)) return undefined;
    const only = [...(await filesRead.seen()).values()].find(({ retracted }) => !retracted);
    return only && filesRead.names.path(only.name);
  };

  const retracted = hasRows && run.retract ? await filesToRetract(filesRead, run.retract) : undefined;
  // Before format version 3, a superseded line was rejected without its columns, so only its file can bring it back.
  const needsFiles = retracted?.length && (checkpoint?.mode !== changes.mode || combinesFiles(request));
  if (hasRows && checkpoint && isCorrection(run) && !needsFiles) {
    const { files, isOtherData, ...found } = await withoutExports(work, request, stored, retracted ?? []);
    // A correction reads no file, so the next run must still see that the logic or the settings have changed.
    Object.assign(changes, { rebuilds: false, logic: checkpoint.logic, positions: checkpoint.positions });
    changes.reasons = found.summary ? [`${found.summary} in ${source.name}`] : [];
    changes.source = { ...found, ...facts };
    changes.exports = { files, onlyFile: await onlyFile() };
    return;
  }

  const hasNewSettings = stored.position?.fingerprint !== fingerprint;
  let rereads = Boolean(changes.isForced || needsFiles) || hasNewSettings;
  const compare = (cursor: Cursor) => compareExports(work, request, cursor, rereads, retracted);
  let kept = hasRows && !run.fullRefresh ? await compare(stored) : undefined;
  // Columns that nobody has declared get their types from the values of all files.
  if (kept?.splits.length && !rereads && (combinesFiles(request) || !source.columns)) {
    rereads = true;
    kept = await compare(stored);
  }
  changes.rebuilds = !kept || kept.isOtherData;
  const {
    files,
    isOtherData,
    warnings = [],
    ...found
  } = kept && !changes.rebuilds ? kept : await compare({ ...stored, seen: [] });
  if (changes.rebuilds && found.splits.length === 0) assertMayBeEmpty(project, source);
  changes.notices = [...warnings, ...(changes.rebuilds && hasRows ? await refreshWarning(context, table, state) : [])];
  if (hasNewSettings && checkpoint?.mode === changes.mode && files.some(({ isGone, isCopy }) => isGone && !isCopy))
    changes.notices.push(
      `The settings of ${source.name} or timeZone have changed, but the rows of its files that are gone stay as they were read. To read them anew, put the files back.`,
    );
  changes.positions[source.name] = { fingerprint, path: request.settings.path };
  changes.source = { ...found, ...facts };
  changes.exports = {
    files,
    rereads,
    read: found.splits.length,
    onlyFile: changes.rebuilds ? undefined : await onlyFile(),
  };
  if (changes.reasons.length > 0) return;
  if (hasNewSettings) changes.reasons.push(`the settings of ${source.name} changed`);
  else if (found.summary) changes.reasons.push(`${found.summary} in ${source.name}`);
}

/**
 * Whether the source's query may make one row of several files' records, as a join does. It then has to see all files
 * each time. A copy of a layout never does.
 */
function combinesFiles({ name, settings: { query } }: SourceRequest): boolean {
  if (!query || signatureOf(query, `sources.${name}.query`).gives) return false;
  const { all } = namesIn(query);
  const combining = ['over', 'group', 'distinct', 'limit', 'pivot', 'with', '_record'];
  return combining.some((word) => all.has(word)) || Number(query.match(/\brecords\b/gi)?.length) > 1;
}
