import { mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { literal } from '../../../core/sql.ts';
import { commitWrite, openSnapshot, prepareRestore, prepareWrite, snapshotQuery } from '../../../lake/delta/index.ts';
import { commitLocation } from '../../../lake/delta/paths.ts';
import { openWorkspace } from '../../support/workspace.ts';

export const restore = async (work, location, to) =>
  commitWrite(work, await prepareRestore(work, await openSnapshot(work, location, to)));

/** A workspace, and short ways to write and read the table `workspace.default.sales` in it. */
export async function openTable(options = {}) {
  const { work, folder } = await openWorkspace(options);
  return { folder, ...tableAt(work, path.join(work.lake, 'workspace/default/sales')) };
}

export function tableAt(work, location) {
  const prepare = async (query, options = {}) =>
    prepareWrite(work, location, await work.stage(query), { mode: 'append', ...options });
  const rows = async (at = {}, options = {}) =>
    work.session.rows(await snapshotQuery(work, await openSnapshot(work, location, at), options));
  return {
    work,
    location,
    prepare,
    rows,
    open: (at = {}) => openSnapshot(work, location, at),
    write: async (query, { txn, ...options } = {}) => commitWrite(work, await prepare(query, options), { txn }),
    ids: async (at = {}, options = {}) => (await rows(at, options)).map((row) => Number(row.id)),
    actions: (version) =>
      readFileSync(commitLocation(location, version), 'utf8')
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line)),

    /** Writes a commit as another engine would. */
    commit(version, ...actions) {
      mkdirSync(path.join(location, '_delta_log'), { recursive: true });
      writeFileSync(
        commitLocation(location, version),
        actions
          .flat()
          .map((action) => JSON.stringify(action))
          .join('\n'),
      );
    },

    /** Writes a data file as another engine would, and gives its `add` action. */
    async file(name, query, { copyOptions = '', ...fields } = {}) {
      mkdirSync(location, { recursive: true });
      const file = path.join(location, name);
      await work.session.run(`COPY (${query}) TO ${literal(file)} (FORMAT parquet ${copyOptions})`);
      return {
        add: {
          path: name,
          partitionValues: {},
          size: statSync(file).size,
          modificationTime: 1,
          dataChange: true,
          ...fields,
        },
      };
    },
  };
}

export const field = (name, type, metadata = {}, nullable = true) => ({ name, type, nullable, metadata });

export const features = (readerFeatures, writerFeatures = readerFeatures) => ({
  minReaderVersion: 3,
  minWriterVersion: 7,
  readerFeatures,
  writerFeatures,
});

/** The protocol and metadata actions that make a table. */
export function definition(
  fields = [field('id', 'long')],
  { protocol = { minReaderVersion: 1, minWriterVersion: 2 }, ...metadata } = {},
) {
  const schemaString = JSON.stringify({ type: 'struct', fields });
  const format = { provider: 'parquet', options: {} };
  return [
    { protocol },
    { metaData: { id: 'table', format, schemaString, partitionColumns: [], configuration: {}, ...metadata } },
  ];
}

export const ids = (from, to = from + 1) => `SELECT range AS id FROM range(${from}, ${to})`;

export const upTo = (count) => Array.from({ length: count }, (_, index) => index);
