export { erase } from './client/library/erase.ts';
export { importTable, type ProjectOptions, restore, retract, run } from './client/library/index.ts';
export type { Progress } from './client/temporal/follow.ts';
export * from './dag/api.ts';
export type { Erased, Ledger, ReadFile, Restored, RunResult, SourceCounts, TableResult } from './runner/result.ts';
