import { randomUUID } from 'node:crypto';
import { mapConcurrently } from '../../core/concurrency.ts';
import { DataError, TransientError } from '../../core/errors.ts';
import type { Schema } from '../../engine/schema.ts';
import type { Workspace } from '../workspace.ts';
import { type Action, type AddFile, fileKey, removal } from './actions.ts';
import { findField, sameColumns } from './evolution.ts';
import { listLog, readCommits } from './log.ts';
import { partitionKeysOf } from './partition-values.ts';
import { assertPartitionedBy, type PreparedWrite, preparedFiles, schemaAfter } from './prepare.ts';
import { protocolFor } from './protocol.ts';
import { assertNotVacuumed } from './scan.ts';
import { requireSnapshot, type Snapshot } from './snapshot.ts';
import { type Change, type CommitResult, transact } from './transaction.ts';

export type Transaction = { appId: string; version: number };

export interface CommitOptions {
  /** The commit is skipped if the table already has this version, or a later one, for the app. */
  txn?: Transaction;
  /** Fails if another writer has committed since the write was prepared. */
  exclusive?: boolean;
}

/** Commits a prepared write at most once, however often it is asked to. */
export function commitWrite(
  work: Workspace,
  prepared: PreparedWrite,
  { txn, exclusive }: CommitOptions = {},
): Promise<CommitResult> {
  return transact(work, prepared.location, async (table) => {
    if (table) {
      if (txn && (table.txnVersion(txn.appId) ?? -Infinity) >= txn.version) return table.version;
      const earlier = await committedAs(work, table, prepared);
      if (earlier !== undefined) return earlier;
      if (exclusive && table.version !== prepared.readVersion)
        throw new TransientError(`Another writer changed ${table.location} meanwhile.`, 'Try again.');
    }
    await assertFilesExist(work, prepared);
    const change = await planWrite(work, table, prepared);
    if (txn) change.actions.push({ txn: { appId: txn.appId, version: txn.version, lastUpdated: Date.now() } });
    return change;
  });
}

/** The version that a prepared write has made; undefined if the log does not have it. */
export async function committedAs(
  work: Workspace,
  table: Snapshot,
  { id, readVersion }: PreparedWrite,
): Promise<number | undefined> {
  if (table.version <= readVersion) return undefined;
  const { commits } = await listLog(work, table.location, readVersion + 1);
  return (await readCommits(work, commits)).find((commit) => commit.info.txnId === id)?.version;
}

async function assertFilesExist(work: Workspace, prepared: PreparedWrite): Promise<void> {
  await mapConcurrently(preparedFiles(prepared), async (file) => {
    if (await work.storage.stat(file)) return;
    throw new TransientError(`The data file ${file} was deleted before it was committed.`, 'Run again.');
  });
}

async function planWrite(work: Workspace, table: Snapshot | undefined, prepared: PreparedWrite): Promise<Change> {
  const { mode, files } = prepared;
  const kept = table ? await keptFiles(work, table, prepared) : [];
  const [removed, restored] = [without(table?.files ?? [], kept), without(kept, table?.files ?? [])];
  if (table) await assertNotVacuumed(work, table, restored);
  // Rows are ordered by their files' times, so these must be later than all others, and differ.
  const newest = (table?.files ?? []).reduce((time, file) => Math.max(time, file.modificationTime ?? 0), 0);
  const first = Math.max(newest + 1, Date.now() - files.length);
  const added = files.map((file, index) => ({ add: { modificationTime: first + index, ...file, dataChange: true } }));
  return {
    actions: [
      ...definitionActions(table, prepared),
      ...removed.map((file) => removal(file, true)),
      ...restored.map((file) => ({ add: { ...file, dataChange: true } })),
      ...added,
    ],
    info: {
      txnId: prepared.id,
      // It comes from the prepared write, since a watch may commit a batch that another run prepared, or the reverse.
      isWatch: prepared.isWatch,
      operation: prepared.operation,
      operationParameters: {
        ...parametersOf(prepared),
        ...(prepared.backfill && { backfill: 'true' }),
      },
      operationMetrics: {
        numFiles: String(files.length),
        numOutputRows: String(prepared.rows),
        numOutputBytes: String(files.reduce((sum, file) => sum + file.size, 0)),
        numRemovedFiles: String(removed.length),
      },
      isBlindAppend: mode === 'append',
    },
  };
}

function parametersOf({ mode, readVersion, partitionColumns }: PreparedWrite): Record<string, string> {
  if (mode === 'restore') return { version: String(readVersion) };
  if (mode === 'replaceFiles') return {};
  return { mode: mode === 'append' ? 'Append' : 'Overwrite', partitionBy: JSON.stringify(partitionColumns) };
}

function without(files: AddFile[], others: AddFile[]): AddFile[] {
  if (files === others) return [];
  const keys = new Set(others.map(fileKey));
  return files.filter((file) => !keys.has(fileKey(file)));
}

/** The existing data files that the table keeps, or gets back, beside the write's new ones. */
async function keptFiles(
  work: Workspace,
  table: Snapshot,
  { mode, replaces, partitionColumns, readVersion }: PreparedWrite,
): Promise<AddFile[]> {
  if (mode === 'overwrite') return [];
  if (mode !== 'restore') assertPartitionedBy(table, partitionColumns);
  if (mode === 'append') return table.files;
  const replaced = new Set(replaces);
  if (mode === 'replaceFiles' || mode === 'restore') {
    // Start from the version that was read. A later compaction may have mixed replaced rows with others, and is undone.
    const { files } = await requireSnapshot(work, table.location, { version: readVersion });
    return files.filter((file) => !replaced.has(fileKey(file)));
  }
  const keys = await partitionKeysOf(work, table);
  return table.files.filter((_, index) => !replaced.has(keys[index] ?? ''));
}

/** The protocol and metadata actions, where the write changes them. */
function definitionActions(table: Snapshot | undefined, prepared: PreparedWrite): Action[] {
  const { partitionColumns } = prepared;
  const schema = schemaAfter(table, prepared.schema, prepared);
  assertColumnsUnchanged(prepared, schema);
  const protocol = protocolFor(schema, table?.protocol);
  const isSame =
    table && sameColumns(schema, table.schema) && String(partitionColumns) === String(table.partitionColumns);
  const base = table?.metadata ?? {
    id: randomUUID(),
    format: { provider: 'parquet', options: {} },
    configuration: {},
    createdTime: Date.now(),
  };
  const schemaString = JSON.stringify({ type: 'struct', fields: schema });
  return [
    ...(protocol === table?.protocol ? [] : [{ protocol }]),
    ...(isSame ? [] : [{ metaData: { ...base, schemaString, partitionColumns } }]),
  ];
}

/** Fails if another writer has changed a column since the data files were checked against the table's schema. */
function assertColumnsUnchanged({ location, schema: written, files }: PreparedWrite, schema: Schema): void {
  const changed = schema.find((field) => {
    const old = findField(written, field.name);
    if (field.nullable === false && old?.nullable !== false) return true;
    return old !== undefined && !sameColumns([old], [field]);
  });
  if (!changed || files.length === 0) return;
  throw new DataError(
    `The column "${changed.name}" of ${location} was changed while rows were being written to it.`,
    'Write the rows again.',
  );
}
