import { DataError, UsageError } from '../../core/errors.ts';
import { merged } from '../../core/settings/overrides.ts';
import { ident } from '../../core/sql.ts';
import { plural, shortName, suggestion } from '../../core/text.ts';
import { asIndirect, declaredInputs } from '../../dag/ephemeral.ts';
import type { Input, Table } from '../../dag/table.ts';
import { queryErrorBehind } from '../../engine/query-error.ts';
import type { Field } from '../../engine/schema.ts';
import type { StagedFiles } from '../../engine/staged-files.ts';
import { findField } from '../../lake/delta/evolution.ts';
import { countReasons } from '../../lake/rejects.ts';
import type { Workspace } from '../../lake/workspace.ts';
import { inputViews } from '../../runner/compute/input-views.ts';
import { preview } from '../../runner/compute/preview.ts';
import type { Context } from '../../runner/context.ts';
import type { Staged } from '../../writes/write.ts';
import { Binder } from '../binding/binder.ts';
import { imaginedRunOf, oncePerTable, writerAmong } from '../previews.ts';
import { type Given, givenQuery, givenSource } from './given-rows.ts';
import type { UnitTest } from './test-file.ts';
import { asPrinted, columnsIn, textOf, valuesOf } from './written-rows.ts';

type Row = (string | null)[];

/** A test passes if no row is missing and none is unexpected. */
export interface TestResult {
  columns: string[];
  /** An expected row that did not come, a row that was not expected, or both if they are alike. */
  differences: { expected?: Row; actual?: Row }[];
  /** What may explain the differences, such as an input that was not given or a row that was rejected. */
  notes: string[];
}

/** How far floating-point numbers may differ, as a share of their size. */
const TOLERANCE: Record<string, number> = { double: 1e-9, float: 1e-6 };
const MOST_UNEXPECTED_ROWS = 1000;

/** Computes a test's table from the rows that it gives, and compares. No stored row is used, and none is written. */
export async function runUnitTest({ project, ...rest }: Context, test: UnitTest): Promise<TestResult> {
  const settings = { ...project.settings, params: merged(project.settings.params, test.params) };
  const context = { ...rest, project: { ...project, settings } } as Context;
  const table = project.registry.requireTable(test.table, (problem, fix) => test.error(['table'], problem, fix));
  const fixture = new Fixture(context, test, table);
  const { rows } = await fixture.compute(table);
  return { ...(await compare(context.work, test, rows)), notes: [...fixture.notes] };
}

/** A table's inputs in a test. One that is not given is computed from its own inputs, and a source is empty. */
class Fixture {
  readonly notes = new Set<string>();
  private readonly tables: Table[];
  private readonly binder: Binder;
  readonly compute = oncePerTable((table): Promise<Staged> => this.context.fork((work) => this.computeIn(work, table)));

  constructor(
    private readonly context: Context,
    private readonly test: UnitTest,
    table: Table,
  ) {
    this.tables = context.project.registry.withUpstream([table.name]);
    this.binder = new Binder(context, imaginedRunOf(table), this.tables, 'quick');
    const read = this.namesRead(table);
    const unread = Object.keys(test.given).find((input) => !read.some((name) => isSame(name, input)));
    if (unread === undefined) return;
    const problem = `${shortName(table.name)} does not read "${unread}" in this test.`;
    throw test.error(['given', unread], problem, suggestion(unread, [...new Set(read)]));
  }

  private async computeIn(work: Workspace, table: Table): Promise<Staged> {
    const context = { ...this.context, work };
    const names = this.tables.map(({ name }) => name);
    const views = await inputViews(context, this.inputsToFill(table), names, (name) => this.rowsOf(context, name));
    let { source } = table;
    if (source) {
      const given = this.given(source.name) ?? this.noRows(source.name, source.optional);
      if (source.columns) source = await givenSource(context, source, given);
      else views[source.name] = await givenQuery(context, given, await this.binder.sourceColumnsOf(table), true);
    }
    const absent = table.inputs.filter((input) => input.source?.optional && !this.given(input.source.name));
    const options = { absent: absent.map(({ view }) => view) };
    const staged = await preview(context, { ...table, source }, views, options).catch(unboundAsUsage);
    for (const [reason, count] of Object.entries(await countReasons(work, staged.rejects)))
      this.notes.add(`${shortName(table.name)} rejected ${plural(count, 'row')}: ${reason}.`);
    return staged;
  }

  /** The inputs that need rows. An ephemeral table that is given takes the place of all that lies behind it. */
  private inputsToFill({ inputs, ephemeralInputs = [] }: Table): Input[] {
    return [
      ...inputs.filter(({ isIndirect }) => !isIndirect),
      ...ephemeralInputs.flatMap(({ table }) =>
        this.given(table.name)
          ? { view: table.name, name: table.name, isIndirect: true }
          : this.inputsToFill(table).map((input) => asIndirect(table, input)),
      ),
    ];
  }

  private async rowsOf(context: Context, name: string): Promise<string> {
    const writer = writerAmong(this.tables, name);
    const given = this.given(name);
    // The given rows of a source go through its table, so that they are cast and checked as its records are.
    if (writer && (!given || (writer.table.isSource && writer.target === 'rows'))) {
      const rows = (await this.compute(writer.table))[writer.target];
      if (rows) return context.work.query(rows);
    }
    return givenQuery(context, given ?? this.noRows(name), await this.binder.columnsOf(name), false);
  }

  /** What a table reads, directly or through tables that are not given. */
  private namesRead(table: Table): string[] {
    const { source } = table;
    const inputs = declaredInputs(table);
    const behind = inputs.flatMap(({ view, name }) =>
      this.given(view) ? [] : (writerAmong(this.tables, name)?.table ?? []),
    );
    return [
      ...inputs.map(({ view }) => view),
      ...(source ? [source.name] : []),
      ...[...new Set(behind)].flatMap((writer) => this.namesRead(writer)),
    ];
  }

  private given(name: string): Given | undefined {
    const [input, rows] = Object.entries(this.test.given).find(([written]) => isSame(written, name)) ?? [];
    return input !== undefined && rows ? { test: this.test, input, rows } : undefined;
  }

  private noRows(name: string, isOptional?: unknown): Given {
    if (!isOptional) this.notes.add(`${shortName(name)} is not given, so it has no rows.`);
    return { test: this.test, input: shortName(name), rows: [] };
  }
}

/** A query that cannot be bound is a mistake in the project, as it is in a run, and not a test that fails. */
function unboundAsUsage(error: unknown): never {
  if (!(error instanceof DataError && queryErrorBehind(error)?.isBeforeExecution)) throw error;
  throw new UsageError(error.problem, error.fix, { cause: error });
}

const isSame = (one: string, other: string) => shortName(one).toLowerCase() === shortName(other).toLowerCase();

/** Compares only the columns that the test names. The order of rows does not matter, but duplicates do. */
async function compare(work: Workspace, test: UnitTest, rows: StagedFiles): Promise<Omit<TestResult, 'notes'>> {
  const named = columnsIn(test.expect).map((name) => {
    const field = findField(rows.schema, name);
    if (field) return field;
    const row = test.expect.findIndex((one) => Object.hasOwn(one, name));
    const known = rows.schema.map((column) => column.name);
    const { problem, fix } = test.error(
      ['expect', row, name],
      `${test.table} has no column "${name}".`,
      suggestion(name, known),
    );
    throw new DataError(problem, fix);
  });
  const fields = test.expect.length > 0 ? named : rows.schema;
  const printed: (string | null | undefined)[][] = [];
  for (const { name, type } of fields) printed.push(await asPrinted(work.session, valuesOf(test.expect, name), type));
  const cells = `[${fields.map(({ name }) => `${ident(name)}::VARCHAR`).join(', ')}]::VARCHAR[]`;
  const actual = await work.session.rows<{ cells: Row }>(
    `SELECT ${cells} AS cells FROM (${await work.query(rows)}) LIMIT ${test.expect.length + MOST_UNEXPECTED_ROWS}`,
  );

  const unexpected = actual.map((row) => row.cells);
  const agreeing = (index: number, row: Row) =>
    fields.filter((field, column) => agree(printed[column]?.[index], row[column] ?? null, field)).length;
  /** Removes from `unexpected` the row most like the expected row at `index`, if they agree in at least `least` columns. */
  const take = (index: number, least: number) => {
    const scores = unexpected.map((row) => agreeing(index, row));
    const best = Math.max(least, ...scores);
    return scores.includes(best) ? unexpected.splice(scores.indexOf(best), 1)[0] : undefined;
  };
  const missing = [...test.expect.entries()].filter(([index]) => !take(index, fields.length));
  const differences = missing.map(([index, row]) => ({
    expected: fields.map(({ name }, column) => printed[column]?.[index] ?? textOf(valuesOf([row], name)[0])),
    actual: take(index, 1),
  }));
  return {
    columns: fields.map(({ name }) => name),
    differences: [...differences, ...unexpected.map((row) => ({ actual: row }))],
  };
}

function agree(expected: string | null | undefined, actual: string | null, { type }: Field): boolean {
  const tolerance = TOLERANCE[String(type)];
  if (expected === actual || !tolerance || !expected || !actual) return expected === actual;
  const [one, other] = [Number(expected), Number(actual)];
  const areWhole = Number.isInteger(one) && Number.isInteger(other);
  return Math.abs(one - other) <= (areWhole ? 0 : tolerance * Math.max(Math.abs(one), 1e-3));
}
