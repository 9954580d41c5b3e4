import { writeFile } from 'node:fs/promises';
import { ident } from '../../core/sql.ts';
import { shortName, suggestion } from '../../core/text.ts';
import type { Source } from '../../dag/table.ts';
import { type DataType, emptyQuery, sqlType } from '../../engine/schema.ts';
import { nameKey } from '../../formats/names.ts';
import { findField } from '../../lake/delta/evolution.ts';
import type { Context } from '../../runner/context.ts';
import { readSource } from '../../sources/index.ts';
import type { Columns } from '../binding/source-columns.ts';
import type { UnitTest } from './test-file.ts';
import { asPrinted, columnsIn, jsonOf, listOf, textOf, valuesOf, type WrittenRow } from './written-rows.ts';

/** The rows that a unit test gives for one input. */
export interface Given {
  test: UnitTest;
  /** The input's name, as the test spells it. */
  input: string;
  rows: WrittenRow[];
}

/**
 * The rows as a query with the input's own columns and types, as far as they are `known`. A source without declared
 * columns `isOpen`: its files may have other columns tomorrow, and other values in them.
 */
export async function givenQuery(context: Context, given: Given, known: Columns | undefined, isOpen: boolean) {
  const { test, input, rows } = given;
  const { schema = [], certain } = known ?? {};
  const added = columnsIn(rows).filter((name) => !findField(schema, name));
  if (known && certain !== 'nothing' && !isOpen && added[0]) throw noSuchColumn(given, added[0], schema.map(nameOf));
  if (schema.length + added.length === 0) {
    throw test.error(['given', input], `The columns of ${input} are not known.`, `Give a row of it, under "given".`);
  }
  if (rows.length === 0) return emptyQuery(schema);

  const select: string[] = [];
  for (const { name, type: own } of [...schema, ...added.map((column) => ({ name: column, type: undefined }))]) {
    const values = valuesOf(rows, name);
    const misfit = own ? (await asPrinted(context.work.session, values, own)).indexOf(undefined) : 0;
    // A column of whole numbers takes other values too: it may be an id that is text in other data, or an amount that has
    // had no fraction so far.
    if (own && misfit >= 0 && !isOpen && own !== 'long') {
      throw test.error(
        ['given', input, misfit, name],
        `${JSON.stringify(textOf(values[misfit]))} does not fit ${input}.${name}, which is ${sqlType(own)}.`,
        'Correct the value.',
      );
    }
    const type = own && misfit < 0 ? own : await inferredType(context, values);
    select.push(`unnest(${listOf(values, type)}) AS ${ident(name)}`);
  }
  return `SELECT ${select.join(', ')}`;
}

/** A source with declared columns that reads these rows, so that they are cast and checked as its records are. */
export async function givenSource(context: Context, source: Source, given: Given): Promise<Source> {
  const { columns = {}, otherColumns, settings } = source;
  const specs = Object.entries(columns);
  const names = specs.flatMap(([name, { aliases = [] }]) => [name, ...aliases]);
  const takesOthers = otherColumns || specs.some(([, { type }]) => type === 'unknownFields');
  const unknown = columnsIn(given.rows).find((column) => !names.map(nameKey).includes(nameKey(column)));
  if (unknown && !takesOthers) throw noSuchColumn(given, unknown, Object.keys(columns));
  const isGiven = (name: string) => columnsIn(given.rows).map(nameKey).includes(nameKey(name));
  const lacking = specs.filter(
    ([name, { required, from, aliases = [] }]) => required && !from && ![name, ...aliases].some(isGiven),
  );
  const [needed] = lacking.find(([, { nullable }]) => !nullable) ?? [];
  if (needed && given.rows.length > 0)
    throw given.test.error(['given', given.input], `The rows of ${source.name} need a ${needed}.`, 'Add it.');
  const nulls = Object.fromEntries(lacking.map(([name]) => [name, null]));
  const rows = given.rows.map((row) => ({ ...row, ...nulls }));
  const place = rows.length > 0 ? await asFile(context, rows) : {};
  return { ...source, fallback: undefined, settings: { types: settings.types, ...place } };
}

/** The type that a source's file would give these values. */
async function inferredType(context: Context, values: unknown[]): Promise<DataType> {
  const { project, work } = context;
  if (values.every((value) => value === null)) return 'void';
  const settings = await asFile(
    context,
    values.map((value) => ({ value })),
  );
  const request = { name: 'given', shape: {}, settings, projectFolder: project.folder };
  const { type = 'string' } = (await readSource(work, project.registry.readers, request)).rows.schema[0] ?? {};
  return (await asPrinted(work.session, values, type)).includes(undefined) ? 'string' : type;
}

async function asFile({ work }: Context, rows: WrittenRow[]) {
  const path = await work.scratchPath('.jsonl');
  await writeFile(path, rows.map((row) => `${jsonOf(row)}\n`).join(''));
  return { path, layout: 'none' as const };
}

const nameOf = ({ name }: { name: string }) => name;

function noSuchColumn({ test, input, rows }: Given, column: string, known: string[]) {
  const row = rows.findIndex((one) => Object.hasOwn(one, column));
  const problem = `${shortName(input)} has no column "${column}".`;
  return test.error(['given', input, row, column], problem, suggestion(column, known));
}
