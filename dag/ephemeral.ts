import { UsageError } from '../core/errors.ts';
import { shortName } from '../core/text.ts';
import { namesIn } from '../engine/definitions.ts';
import type { Input, Table } from './table.ts';
import { refuser } from './validate.ts';

// An ephemeral table is not stored. Each reader takes over its inputs, so that the runner plans, pins and compares only
// stored tables. `runner/compute/ephemeral.ts` puts the query over those inputs when the reader's step opens.

export const isEphemeral = ({ materialized }: Pick<Table, 'materialized'>): boolean => materialized === 'ephemeral';

/**
 * An input of an ephemeral table, as a reader of that table has it. The view's name has a dot, which no declared input's
 * has. So the ephemeral table sees all rows, even if the reader is incremental on the same table.
 */
export function asIndirect({ withPosition }: Table, input: Input): Input {
  if (input.isIndirect) return input;
  const name = input.name.includes('.') ? input.name : `lake.${input.name}`;
  return { ...input, view: withPosition?.includes(input.view) ? `${name} with positions` : name, isIndirect: true };
}

/** A second name for an input within an ephemeral model, which none of the model's own common table expressions can hide. */
export const inputAlias = (view: string): string => `input.${view.toLowerCase()}`;

/** The stored tables that it takes to compute an ephemeral table. */
export const storedInputsOf = (table: Table): Input[] => table.inputs.map((input) => asIndirect(table, input));

/** The inputs that a table's definition names, whether they are stored or ephemeral. */
export const declaredInputs = ({ inputs, ephemeralInputs = [] }: Table): Input[] => [
  ...inputs.filter(({ isIndirect }) => !isIndirect),
  ...ephemeralInputs.map(({ view, table: { name } }) => ({ view, name, madeBy: name })),
];

/** The reader with the inputs of these ephemeral tables in their place. They must already have been inlined themselves. */
export function inlined(reader: Table, ephemerals: Table[]): Table {
  const inputs = new Map<string, Input>();
  const ephemeralInputs: NonNullable<Table['ephemeralInputs']> = [];
  const positioned: string[] = [];
  for (const input of reader.inputs) {
    const table = ephemerals.find(({ name }) => name === input.name);
    for (const stored of table ? storedInputsOf(table) : [input]) inputs.set(stored.view, stored);
    if (!table) continue;
    assertNeedsNoStoredRows(reader, input.view);
    ephemeralInputs.push({ view: input.view, table });
    positioned.push(...positionedViewsOf(table));
  }
  return {
    ...reader,
    inputs: [...inputs.values()],
    ephemeralInputs,
    needs: [...new Set([...reader.needs, ...ephemerals.flatMap(({ needs }) => needs)])],
    withPosition:
      positioned.length > 0 ? [...new Set([...(reader.withPosition ?? []), ...positioned])] : reader.withPosition,
  };
}

/** The views among `storedInputsOf` that need the column `_position`. */
export const positionedViewsOf = (table: Table): string[] =>
  table.inputs.flatMap((input) => (table.withPosition?.includes(input.view) ? asIndirect(table, input).view : []));

/** Only a stored table has versions that tell which rows are new, and files that give its rows an order and a size. */
function assertNeedsNoStoredRows(reader: Table, view: string): void {
  const { incremental, history, withPosition, shardBy, money } = reader;
  const refuse = refuser({ ...reader, defines: 'table', name: shortName(reader.name) });
  const store = `Remove "materialized: ephemeral" from ${view}`;
  if (incremental?.input === view)
    refuse(
      `is incremental on ${view}, which is ephemeral, so nothing tells which of its rows are new`,
      `${store}, or remove "incremental" here.`,
    );
  const options = {
    'history.eventTime': history?.eventTime?.input === view,
    withPosition: withPosition?.includes(view),
    shardBy: shardBy?.[view],
    'money.currency': namesIn(money?.currency ?? '').all.has(view.toLowerCase()),
  };
  for (const [option, namesView] of Object.entries(options))
    if (namesView) refuse(`names the ephemeral table ${view} in ${option}, which needs a stored one`, `${store}.`);
}

/** A source is read from stored files, which for an ephemeral table could only be those from before it became so. */
export const notASource = (source: string, table: string): UsageError =>
  new UsageError(
    `sources.${source}.table names ${shortName(table)}, which is ephemeral, and a source needs a stored table.`,
    `Remove "materialized: ephemeral" from ${shortName(table)}.`,
  );

/** Says that the lake still has the rows from when a table was stored. Other engines would take them for current. */
export function leftBehind(name: string): string {
  return `${shortName(name)} is ephemeral, so nothing reads or updates the rows that it once stored. Delete them with "cartlake drop ${name}".`;
}
