import { summed, total } from '../../core/numbers.ts';
import { isPersonalColumn } from '../../core/personal.ts';
import { ident } from '../../core/sql.ts';
import { plural, printable } from '../../core/text.ts';
import type { Schema } from '../../engine/schema.ts';
import type { StagedFiles } from '../../engine/staged-files.ts';
import { type Reading, ROUTINE_REASONS, type SourceResult } from '../source.ts';
import { decisionOf } from './ambiguity.ts';
import type { Target } from './casts/index.ts';
import type { ChosenColumn } from './columns.ts';
import { dayNumbersIn } from './day-numbers.ts';
import { rejectedColumns, schemaOf, writtenColumns } from './select.ts';
import type { StagedScan } from './stage.ts';

export const REJECTS: Schema = ['_source_file', '_place', '_raw', '_reason'].map((name) => ({ name, type: 'string' }));

export async function resultOf(reading: Reading, columns: ChosenColumn[], staged: StagedScan[]): Promise<SourceResult> {
  const { work, request, warnings } = reading;
  const { shape } = request;
  const reasons = summed(...staged.map((scan) => scan.reasons));
  const read = total(staged.map((scan) => scan.read));
  const rejected = total(Object.values(reasons));
  const exclusions = new Set([
    ...ROUTINE_REASONS,
    ...Object.keys(shape.exclude ?? {}),
    ...columns.flatMap(({ spec }) => spec?.excludedAs ?? []),
  ]);
  const files = staged.map((scan) => scan.rows);
  const all = await work.keep(await schemaOf(work.session, columns), files);
  const written = writtenColumns(reading, columns);
  const omitted = columns.filter((column) => !written.includes(column)).map(({ name }) => name);
  const kept = all.rows > 0 && omitted.length > 0 ? { ...all, omitted } : all;
  const rows = shape.key ? await lastOfEachKey(reading, kept, shape.key) : kept;

  const decisions = { ...request.decisions };
  const causes: Record<string, string> = {};
  for (const [index, column] of columns.entries()) {
    const { name, spec, target } = column;
    const decision = decisionOf(target);
    if (decision) decisions[name] = decision;
    const lost = total(staged.map((scan) => scan.lost.get(index) ?? 0));
    const input = spec?.from ?? name;
    const invalid = reasons[`invalid_${input}`] ?? 0;
    const cause = target.kind === 'time' && lost + invalid > 0 ? await dayNumbersIn(reading, column) : undefined;
    if (cause) causes[`invalid_${input}`] = cause;
    if (lost > 0) warnings.add(`${request.name}: ${name} ${lossOf(target, lost)}${cause ? ` ${cause}` : ''}`);
    const fix = cause ?? fixFor(`sources.${request.name}`, name, target);
    if (invalid > (cause ? 0 : read / 10) && fix) {
      warnings.add(`${request.name}: ${input} could not be read in ${plural(invalid, 'record')}. ${fix}`);
    }
  }
  const rejects = staged.flatMap((scan) => scan.rejects ?? []);
  return {
    rows,
    rejects: await work.keep(
      [...REJECTS, ...(rejects.length > 0 ? await schemaOf(work.session, rejectedColumns(reading, columns)) : [])],
      rejects,
    ),
    read,
    rejected,
    excluded: total([...exclusions].map((reason) => reasons[reason] ?? 0)),
    reasons,
    ...(Object.keys(causes).length > 0 && { causes }),
    warnings: [...warnings],
    decisions,
    ...(reading.isQueried && { isQueried: true }),
  };
}

function lossOf(target: Target, records: number): string {
  const where = `in ${plural(records, 'record')}`;
  if (target.kind !== 'textId' && !(target.kind === 'integer' && target.orText))
    return `could not be read ${where}, and is null there.`;
  return `was rounded by a spreadsheet ${where}, as 7.10235E+12 is, and is null there. Export the file again, and do not save it from a spreadsheet.`;
}

/** What may help where many of a column's values are rejected. */
function fixFor(settings: string, column: string, { kind }: Target): string | undefined {
  if (kind === 'integer') return `If these ids are text, set ${settings}.types.${column} to string.`;
  return kind === 'time' ? `Check ${settings}.dateFormat, or save them as ISO dates.` : undefined;
}

/** Of the rows that share a key, only the last stays. Rows whose key is null all stay. */
async function lastOfEachKey({ work, request, warnings }: Reading, staged: StagedFiles, key: string) {
  if (staged.rows < 2) return staged;
  const rows = await work.query(staged, { position: true });
  const column = ident(key);
  // Most lists come in the order of their keys, which proves without a sort that none repeats.
  if (
    !(await work.session.exists(
      `SELECT 1 FROM (${rows}) QUALIFY (${column} > lag(${column}) OVER ()) IS NOT TRUE OFFSET 1`,
    ))
  )
    return staged;
  const { keys, example } = await work.session.row<{ keys: number; example: string }>(
    `SELECT count(DISTINCT ${column})::DOUBLE AS keys, min(${column})::VARCHAR AS example
     FROM (SELECT ${column} FROM (${rows}) QUALIFY ${column} = lag(${column}) OVER (ORDER BY ${column}))`,
  );
  if (keys === 0) return staged;
  warnings.add(
    `${request.name}: ${plural(keys, 'value')} of ${key} came more than once${isPersonalColumn(key) ? '' : `, such as ${printable(example)}`}; the last row of each counts.`,
  );
  return work.stage(
    `SELECT * EXCLUDE (_position) FROM (${rows})
     WHERE ${column} IS NULL OR _position IN (SELECT max(_position) FROM (${rows}) GROUP BY ${column}) ORDER BY _position`,
  );
}
