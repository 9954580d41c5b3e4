import { printable } from '../../core/text.ts';
import { matches, stripped } from '../../formats/text/sql.ts';
import type { Reading } from '../source.ts';
import { textOf } from './casts/index.ts';
import { type Column, inputOf } from './columns.ts';

/** A spreadsheet keeps a date as the days since 1900, and its time as a fraction. These are the years 1927 to 2119. */
const DAY_NUMBER = '[1-7]\\d{4}(?:[.,]\\d+)?';

/**
 * Says that a column has a spreadsheet's day numbers, and how to fix that. Undefined if it has none. They are not read as
 * dates, because some workbooks count from 1904, and the number may be no date at all.
 */
export async function dayNumbersIn({ work }: Reading, column: Column): Promise<string | undefined> {
  for (const scan of column.inputs.keys()) {
    const field = inputOf(column, scan);
    if (!field) continue;
    const [found] = await work.session.rows<{ value: string; file: string }>(
      `FROM (SELECT ${stripped(textOf(field, field.sql))} AS value, __file AS file FROM (${scan.query}) WHERE __flaw IS NULL)
       WHERE ${matches('value', DAY_NUMBER)} LIMIT 1`,
    );
    if (!found) continue;
    return (
      `"${found.value}" in ${printable(found.file)} looks like a spreadsheet's day number, which is not read as a date. ` +
      `Format the column ${printable(field.name)} as a date in the spreadsheet, and save the file again.`
    );
  }
  return undefined;
}
