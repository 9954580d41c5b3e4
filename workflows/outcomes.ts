import { summed } from '../core/numbers.ts';
import type { Outcome } from '../runner/batch.ts';
import type { PlannedTable } from '../runner/plan.ts';

/** Whether a table has read a later version of an input than this run wrote, which happens when another run overlaps. */
export function wasOvertaken(tables: PlannedTable[], outcomes: Outcome[]): boolean {
  const theirs = outcomes.filter(({ result }) => tables.some(({ name }) => name === result.name));
  return theirs.some(({ result }) => theirs.some(({ consumed }) => (consumed[result.name] ?? -1) > result.version));
}

/** Combines the outcomes of two passes over a run's tables into one for each table. */
export function mergeOutcomes(tables: PlannedTable[], earlier: Outcome[], later: Outcome[]): Outcome[] {
  const merged = new Map(earlier.map((outcome) => [outcome.result.name, outcome]));
  for (const second of later) {
    const { name } = second.result;
    const [first, table] = [merged.get(name), tables.find((one) => one.name === name)];
    merged.set(name, first && table ? mergeTwo(first, second, table.incremental) : second);
  }
  return [...merged.values()];
}

/** An incremental table read new records in each pass, so its counts add up. Any other read the whole source both times. */
function mergeTwo(first: Outcome, second: Outcome, isIncremental: boolean): Outcome {
  const sources = { ...second.sources };
  for (const [name, before] of Object.entries(isIncremental ? first.sources : {})) {
    const { read = 0, rejected = 0, reasons = {} } = sources[name] ?? {};
    sources[name] = {
      ...before,
      ...sources[name],
      read: before.read + read,
      rejected: before.rejected + rejected,
      ...(before.reasons && { reasons: summed(before.reasons, reasons) }),
    };
  }
  const changed = first.result.changed || second.result.changed;
  const late = (first.result.late ?? 0) + (second.result.late ?? 0);
  const written = first.result.written + second.result.written;
  const result = { ...second.result, changed, written, ...(late > 0 && { late }) };
  return { ...second, result, sources, warnings: [...first.warnings, ...second.warnings] };
}
