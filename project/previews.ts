import type { Table } from '../dag/table.ts';
import { parseInput } from '../runner/request.ts';
import type { Run } from '../runner/run.ts';

// What binding, `diff` and unit tests share. Each of them works through the DAG without committing anything.

/** A run of one table with no options, to plan or compare against. It is never started. */
export const imaginedRunOf = ({ name }: Table): Run => parseInput({ workflow: name, input: {}, id: '', key: '' }).run;

/** Does the work for a table only once, however many readers ask for it. */
export function oncePerTable<Result>(action: (table: Table) => Promise<Result>): (table: Table) => Promise<Result> {
  const results = new Map<Table, Promise<Result>>();
  return (table) => {
    const result = results.get(table) ?? action(table);
    results.set(table, result);
    return result;
  };
}

/** The table among these whose rows or rejects have this full name. */
export function writerAmong(tables: Table[], name: string): { table: Table; target: 'rows' | 'rejects' } | undefined {
  const table = tables.find((one) => one.name === name || one.rejects === name);
  return table && { table, target: table.name === name ? 'rows' : 'rejects' };
}
