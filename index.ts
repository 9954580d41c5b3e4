export type { Erased, Ledger, ReadFile, Restored, RunResult, SourceCounts, TableResult } from './activities/result.ts';
export { erase } from './client/erase.ts';
export type { Progress } from './client/follow.ts';
export { importTable, type ProjectOptions, restore, retract, run } from './client/library.ts';
export * from './dag/api.ts';
