import { DataError } from '../../core/errors.ts';
import { printable } from '../../core/text.ts';
import { stripped } from '../../formats/text/sql.ts';
import type { Reading } from '../source.ts';
import { type Column, fieldsNamed, inputNames } from './columns.ts';
import { onScan } from './retry.ts';

/** An export of joined tables may have a column twice. Reading the first is right only if both have the same values. */
export async function checkRepeatedColumns(reading: Reading, columns: Column[]): Promise<void> {
  for (const column of columns.filter(({ spec }) => spec)) {
    for (const scan of column.inputs.keys()) {
      const fields = scan.open ? [] : fieldsNamed(scan, inputNames(reading.request, column));
      if (fields.length < 2) continue;
      const [first, ...others] = fields.map(({ sql }) => stripped(`(${sql})::VARCHAR`));
      const differs = others.map((other) => `${other} IS NOT NULL AND ${first} IS DISTINCT FROM ${other}`).join(' OR ');
      const [file] = await onScan(scan, () =>
        reading.work.session.column<string>(
          `SELECT __file FROM (${scan.query}) WHERE __flaw IS NULL AND (${differs}) LIMIT 1`,
        ),
      );
      if (file === undefined) continue;
      const names = [...new Set(fields.map(({ name }) => printable(name)))];
      const source = `sources.${reading.request.name}`;
      throw new DataError(
        `${file} has ${fields.length} columns named ${names.join(' or ')}, with different values.`,
        names.length > 1
          ? `Set ${source}.columns.${column.spec?.from ?? column.name} to the one you mean.`
          : `Rename all but one, or choose in ${source}.query, where the second is ${names[0]}_2.`,
      );
    }
  }
}
