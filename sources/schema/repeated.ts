import { DataError } from '../../core/errors.ts';
import { printable } from '../../core/text.ts';
import type { Scan } from '../../formats/scan.ts';
import { stripped } from '../../formats/text/sql.ts';
import type { Reading } from '../source.ts';
import { type Column, fieldsNamed, inputNames } from './columns.ts';

const repeatedFields = ({ request }: Reading, column: Column, scan: Scan) => {
  const fields = column.spec && !scan.open ? fieldsNamed(scan, inputNames(request, column)) : [];
  return fields.length > 1 ? fields : [];
};

export const isRepeated = (reading: Reading, column: Column): boolean =>
  [...column.inputs.keys()].some((scan) => repeatedFields(reading, column, scan).length > 0);

/** An export of joined tables may have a column twice. Reading the first is right only if both have the same values. */
export async function checkRepeatedColumns(reading: Reading, columns: Column[]): Promise<void> {
  for (const column of columns) {
    for (const scan of column.inputs.keys()) {
      const fields = repeatedFields(reading, column, scan);
      if (fields.length === 0) continue;
      const [first, ...others] = fields.map(({ sql }) => stripped(`(${sql})::VARCHAR`));
      const differs = others.map((other) => `${other} IS NOT NULL AND ${first} IS DISTINCT FROM ${other}`).join(' OR ');
      const [file] = await reading.work.session.column<string>(
        `SELECT __file FROM (${scan.query}) WHERE __flaw IS NULL AND (${differs}) LIMIT 1`,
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
