export type { Ledger, RunResult, SourceCounts, TableResult } from './activities/result.ts';
export type { Progress } from './client/follow.ts';
export { importTable, type ProjectOptions, run } from './client/library.ts';
export * from './dag/api.ts';
