import { DataError, messageOf, TransientError } from '../../core/errors.ts';
import { joinLocation, type Location } from '../../core/location.ts';
import { ident, parquetScan } from '../../core/sql.ts';
import { QueryError } from '../../engine/query-error.ts';
import type { Field } from '../../engine/schema.ts';
import type { StoredFile } from '../storage/storage.ts';
import type { Workspace } from '../workspace.ts';
import { type Action, damaged, parseAction } from './actions.ts';
import { findField } from './evolution.ts';
import { type Checkpoint, cachedActions, readJsonActions } from './log.ts';
import { logFolder, resolvePath } from './paths.ts';
import { allTypes } from './protocol.ts';

const STATE = ['protocol', 'metaData', 'txn', 'domainMetadata', 'sidecar', 'add'];
const TOMBSTONES = ['sidecar', 'remove'];

/** A checkpoint's actions, with those of its sidecars. Tombstones are many and seldom needed, so they are read apart. */
export async function readCheckpoint(
  work: Workspace,
  table: Location,
  { parts }: Checkpoint,
  { tombstones = false } = {},
): Promise<Action[]> {
  const read = (file: StoredFile) => {
    if (file.location.endsWith('.json')) return readJsonActions(work, file);
    if (tombstones) return readParquet(work, file, TOMBSTONES);
    return cachedActions(work, file, () => readParquet(work, file, STATE));
  };
  const lists: (readonly Action[])[] = [];
  for (const part of parts) lists.push(await read(part));
  for (const sidecar of lists.flat().flatMap((action) => action.sidecar ?? [])) {
    const location = resolvePath(joinLocation(logFolder(table), '_sidecars'), sidecar.path);
    const file = await work.storage.stat(location);
    if (!file) throw damaged(logFolder(table), `the checkpoint's sidecar ${sidecar.path} is missing`);
    lists.push(await read(file));
  }
  return lists.flat().filter((action) => (action.remove !== undefined) === tombstones);
}

async function readParquet(work: Workspace, file: StoredFile, kinds: string[]): Promise<Action[]> {
  const source = parquetScan(await work.storage.localPaths([file]));
  try {
    const columns = (await work.session.describe(`FROM ${source}`)).filter(({ name }) => kinds.includes(name));
    if (columns.length === 0) return [];
    const cases = columns.map((column) => {
      const name = ident(column.name);
      return `WHEN ${name} IS NOT NULL THEN to_json({${name}: ${actionBody(column)}})`;
    });
    const rows = await work.session.rows<{ line: string }>(
      `FROM (SELECT CASE ${cases.join(' ')} END AS line FROM ${source}) WHERE line IS NOT NULL`,
    );
    return rows.map(({ line }) => parseAction(file.location, line));
  } catch (error) {
    const isOurs = error instanceof DataError || error instanceof TransientError;
    if (work.signal?.aborted || (isOurs && !(error instanceof QueryError))) throw error;
    throw damaged(file.location, `it cannot be read as a checkpoint (${messageOf(error).split(/\.\s/)[0]})`, error);
  }
}

/** SQL for one action's fields. Statistics that are stored as a struct become the JSON text that commits have. */
function actionBody({ name, type }: Field): string {
  if (typeof type === 'string' || type.type !== 'struct') return ident(name);
  const member = (field: string) => `${ident(name)}.${ident(field)}`;
  const entries = type.fields
    .filter((field) => !field.name.endsWith('_parsed') && field.name !== 'stats')
    .map((field) => `${ident(field.name)}: ${member(field.name)}`);
  const stats = findField(type.fields, 'stats') ? [member('stats')] : [];
  const parsed = findField(type.fields, 'stats_parsed');
  if (parsed) {
    // The text goes into our next checkpoint, and other engines would misread DuckDB's spelling of times and of NaN.
    // So with such columns only the row count is kept: delta-rs takes a single missing bound to mean that no row matches.
    const isPortable = !allTypes(parsed.type).some((one) => /^(timestamp|float|double)/.test(String(one)));
    const json = `to_json(${member('stats_parsed')})`;
    stats.push(isPortable ? `${json}::VARCHAR` : `'{"numRecords":' || (${json} ->> 'numRecords') || '}'`);
  }
  if (name === 'add' && stats.length > 0) entries.push(`stats: coalesce(${stats})`);
  return `{${entries}}`;
}
