/** What a pipeline file imports. The built-in tables are defined with the same. */
export { CartlakeError, DataError, TransientError, UsageError } from '../core/errors.ts';
export { rowsWithIds, rowsWithoutIds } from '../core/lookup.ts';
export type { Settings } from '../core/settings/schema.ts';
export { ident, literal, sql } from '../core/sql.ts';
export { grouped, plural, printable } from '../core/text.ts';
export { durationMs } from '../core/units.ts';
export type { Group } from '../engine/groups.ts';
export type { Json, Output, Step, ViewColumn } from '../engine/step.ts';
export type { BatchReader } from '../formats/index.ts';
export type { Sink, SinkSpec } from '../sinks/index.ts';
export type { ColumnSpec } from '../sources/source.ts';
export { type Check, check, notNull, type OnViolation, unique } from './checks.ts';
export { buyersOfEach, type CustomerFunction, mapCustomers, productPlace } from './customers.ts';
export {
  type Answer,
  type Defined,
  definePipeline,
  defineReader,
  defineSink,
  defineSource,
  defineTable,
  type PipelineDefinition,
  type SourceDefinition,
  type TableDefinition,
} from './define.ts';
export { type History, type HistoryFunction, mapHistories, NUMERIC_ORDER_ID } from './histories.ts';
export { mapOrders, type Order, type OrderFunction } from './orders.ts';
export { sqlFile } from './sql-file.ts';
export type { View } from './views.ts';
