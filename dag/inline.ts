import { shortName } from '../core/text.ts';
import type { Step } from '../engine/step.ts';
import type { Table } from './table.ts';

// Storing every column of a large table takes longer than one question about a few of them. So a table with `inline` is
// left out of a run that has no other use for it. Unlike an ephemeral table, it is stored once any run asks for it.

/** The table among a run's that has `inline`, and whose only reader there can do without storing it. */
export function inlinable(tables: Table[], askedFor: string[]): Table | undefined {
  return tables.find((table) => {
    const [reader, other] = tables.filter(({ needs }) => needs.includes(table.name));
    if (!table.inline || askedFor.includes(table.name) || other || !reader?.inlinesInputs || !reader.transform)
      return false;
    // Both get their views in one session, and users choose the names of some inputs.
    const taken = [shortName(table.name), 'staged', ...Object.keys(reader.views ?? {})];
    return !table.inputs.some(({ view }) => taken.includes(view.toLowerCase()));
  });
}

/** The reader with the inputs of `input` in its place, from which it computes that table as a view. */
export function withInlined(reader: Table, input: Table): Table {
  const define = async (step: Step) => step.view(shortName(input.name), (await input.inline?.(step)) as string);
  const own = reader.inputs.filter(({ name }) => name !== input.name && !input.inputs.some((one) => one.name === name));
  const { transform, diagnose } = reader;
  return {
    ...reader,
    inputs: [...input.inputs, ...own],
    needs: [...new Set([...input.needs, ...reader.needs])].filter((name) => name !== input.name),
    withPosition: [...(input.withPosition ?? []), ...(reader.withPosition ?? [])],
    shardBy: undefined,
    uses: undefined,
    transform: transform && ((step) => define(step).then(() => transform(step))),
    diagnose: diagnose && ((step, rows) => diagnose(beforeFirstQuery(step, define), rows)),
  };
}

const QUERYING = ['run', 'view', 'rows', 'exists', 'columns', 'mapBatches', 'mapInArrow'] as const;

/** A step that runs `prepare` only if it gets a query. Most calls of `diagnose` have none. */
function beforeFirstQuery(step: Step, prepare: (step: Step) => Promise<void>): Step {
  let prepared: Promise<void> | undefined;
  const methods = QUERYING.map((name) => [
    name,
    async (...args: unknown[]) => {
      prepared ??= prepare(step);
      await prepared;
      return Reflect.apply(step[name], step, args);
    },
  ]);
  return { ...step, ...Object.fromEntries(methods) };
}
