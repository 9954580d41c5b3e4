import { prepareBoth } from './delta.ts';
import type { Transaction, Write, WrittenTable } from './mode.ts';
import { overwriteTransaction } from './overwrite.ts';

export const appendOnce = (key: string): Transaction => ({ appId: `cartlake.once.${key}`, version: 1 });

/** An import may write to any table, so it keeps no checkpoints. One that names no partitioning keeps the table's. */
export const importWrite = (table: WrittenTable, mode: 'append' | 'overwrite'): Write => ({
  readsSource: true,
  compacts: mode === 'append',
  transaction: async (work, runKey) => (mode === 'append' ? appendOnce(runKey) : overwriteTransaction(work, table)),
  prepare: (work, _, staged) => prepareBoth(work, table, staged, mode),
});
