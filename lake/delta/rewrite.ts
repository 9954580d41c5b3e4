import type { Workspace } from '../workspace.ts';
import type { AddFile } from './actions.ts';
import { type NewFile, writeDataFiles } from './data-files.ts';
import { countRows, snapshotQuery } from './scan.ts';
import type { Snapshot } from './snapshot.ts';

/** A change to some of a table's rows. Both functions get a query for rows, with their `_position` in the table. */
export interface Edit {
  /** Those of the rows that change or go. */
  touched(rows: string): string;
  /** All of the rows as they are to be, in order. */
  result(rows: string): string;
  /** Whether no touched row stays. */
  deletes?: boolean;
}

/** Files of one version of a table, and the files that take their place. */
export interface Rewrite {
  version: number;
  files: AddFile[];
  rewritten: NewFile[];
  /** The number of rows that changed or went. */
  touched: number;
}

/** Deletes the rows that meet a condition. It must need no join, which would lose their order. */
export const deleteWhere = (condition: string): Edit => ({
  touched: (rows) => `FROM (${rows}) WHERE ${condition}`,
  result: (rows) => `FROM (${rows}) WHERE (${condition}) IS NOT TRUE`,
  deletes: true,
});

/** Deletes the rows that have a partner in a query. */
export const deleteMatching = (query: string, condition: string): Edit => ({
  touched: (rows) => `FROM (${rows}) SEMI JOIN (${query}) ON ${condition}`,
  result: (rows) => `FROM (${rows}) ANTI JOIN (${query}) ON ${condition} ORDER BY _position`,
  deletes: true,
});

/** Writes anew each file that an edit touches, and commits nothing. Undefined if it touches no row. */
export async function rewriteFiles(work: Workspace, table: Snapshot, edit: Edit): Promise<Rewrite | undefined> {
  const found = await work.session.rows<{ place: number; touched: number }>(`
    SELECT (_position >> 40)::INTEGER AS place, count(*)::DOUBLE AS touched
    FROM (${edit.touched(await snapshotQuery(work, table, { position: true }))}) GROUP BY 1 ORDER BY 1`);
  if (found.length === 0) return undefined;
  const rewrite: Rewrite = { version: table.version, files: [], rewritten: [], touched: 0 };
  for (const { place, touched } of found) {
    const file = table.files[place] as AddFile;
    rewrite.files.push(file);
    rewrite.touched += touched;
    if (edit.deletes && touched === (await countRows(work, table, [file]))) continue;
    const rows = await snapshotQuery(work, table, { files: [file], position: true, firstFile: place });
    const query = `SELECT * EXCLUDE (_position) FROM (${edit.result(rows)})`;
    const written = await writeDataFiles(work, table.location, query, table.schema, table.partitionColumns);
    // Rows are ordered by their files' times, so the new files take the old one's.
    rewrite.rewritten.push(...written.map((one) => ({ ...one, modificationTime: file.modificationTime })));
  }
  return rewrite;
}
