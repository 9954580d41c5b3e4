import { prepareBoth } from './delta.ts';
import type { Write, WrittenTable } from './mode.ts';
import { overwriteTransaction } from './overwrite.ts';

/** An import may write to any table, so it keeps no checkpoints. One that names no partitioning keeps the table's. */
export const importWrite = (table: WrittenTable, mode: 'append' | 'overwrite'): Write => ({
  readsSource: true,
  compacts: mode === 'append',
  transaction: async (work, runKey) =>
    mode === 'append' ? { appId: `cartlake.once.${runKey}`, version: 1 } : overwriteTransaction(work, table),
  prepare: (work, _, staged) => prepareBoth(work, table, staged, mode),
});
