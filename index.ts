export { erase, importTable, restore, retract, run } from './client/library/index.ts';
export type { ProjectOptions } from './client/library/run-on-server.ts';
export type { Progress } from './client/temporal/follow.ts';
export * from './dag/api.ts';
export type { Erased, Ledger, ReadFile, Restored, RunResult, SourceCounts, TableResult } from './runner/result.ts';
