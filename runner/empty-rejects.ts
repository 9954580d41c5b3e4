import { hasLogic, type Table } from '../dag/table.ts';
import type { Schema } from '../engine/schema.ts';
import { noStagedFiles } from '../engine/staged-files.ts';
import { findField } from '../lake/delta/evolution.ts';
import { commitWrite, prepareWrite, type Snapshot } from '../lake/delta/index.ts';
import { snapshotOf, targetLocation } from '../lake/targets.ts';
import type { Workspace } from '../lake/workspace.ts';
import type { TableContext } from './context.ts';

// A rejects table is stored with its first reject. Until then, its readers must find it empty.

/** The columns that a table's rejects would have. A row that a check drops has the table's own, and a held one its input's. */
export async function rejectColumns(work: Workspace, table: Table, own: Schema): Promise<Schema> {
  const texts = (...names: string[]): Schema => names.map((name) => ({ name, type: 'string' }));
  const isAsStored = !hasLogic(table) || table.checks?.some(({ onViolation }) => onViolation === 'drop');
  const input = table.inputs.find(({ view, madeBy }) => madeBy && view === table.write.input);
  const values = isAsStored || !input ? own : (await snapshotOf(work, input.name)).schema;
  const marks = table.source ? texts('_source_file', '_place', '_raw', '_reason') : texts('_reason');
  return [...marks, ...values.filter(({ name }) => !findField(marks, name))];
}

/** Stores a table's empty rejects if another table reads them, since a step's inputs are versions of stored tables. */
export async function storeRejectsForReaders({ project, work, table }: TableContext, rows: Snapshot) {
  const readers = [...project.registry.tables.values()].flatMap(({ inputs }) => inputs);
  if (!readers.some(({ name }) => name === table.rejects)) return undefined;
  const empty = noStagedFiles(await rejectColumns(work, table, rows.schema));
  await commitWrite(
    work,
    await prepareWrite(work, targetLocation(work, table, 'rejects'), empty, { mode: 'append', mergeSchema: true }),
  );
  return snapshotOf(work, table.rejects);
}
