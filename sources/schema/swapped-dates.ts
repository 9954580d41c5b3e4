import { printable } from '../../core/text.ts';
import { replaced, stripped } from '../../formats/text/sql.ts';
import { someFiles } from '../scans.ts';
import type { Reading } from '../source.ts';
import { isText, textOf } from './casts/index.ts';
import { anyTime, type DayOrder, orderShown } from './casts/times.ts';
import { type Column, inputOf } from './columns.ts';

// A spreadsheet that expects the day first opens 4/6/2025 as 4 June, and leaves 4/15/2025 as text. Once it is saved, the
// file has ISO dates up to the 12th, each with day and month swapped, and the original text for all later days.

/** So many days that are all up to the 12th are chance less than once in 1,000 times. */
const ENOUGH_DAYS = 8;

/** The files in which a spreadsheet has swapped day and month. `order` is that of the dates that it left as text. */
export async function filesWithSwappedDates(reading: Reading, column: Column, order: DayOrder): Promise<string[]> {
  const { work, request, warnings } = reading;
  const values = [...column.inputs.keys()].flatMap((scan) => {
    const field = inputOf(column, scan);
    if (!field || !isText(field)) return [];
    const day = replaced(stripped(textOf(field, field.sql)), '[Tt ]\\d\\d?:.*', '');
    return `SELECT DISTINCT __file AS file, ${day} AS value FROM (${scan.query}) WHERE __flaw IS NULL`;
  });
  const isNear = (day: string) => `bool_and(${day} BETWEEN first_day - 31 AND last_day + 31) FILTER (iso IS NOT NULL)`;
  const found = await work.session.rows<{ file: string; written: string; meant: string }>(`
    WITH days AS (
      SELECT file, ${orderShown('value')} AS shown, try_strptime(value, '%Y-%m-%d')::DATE AS iso,
        try_strptime(value, '%Y-%d-%m')::DATE AS swapped,
        CASE WHEN shown IS NOT NULL THEN ${anyTime('value', { day: true, zone: 'UTC', order })} END AS left_as_text
      FROM (${values.join(' UNION ')})
    )
    SELECT file, (min(iso) FILTER (iso <> swapped))::TEXT AS written, (arg_min(swapped, iso) FILTER (iso <> swapped))::TEXT AS meant
    FROM days JOIN (SELECT file, min(left_as_text) AS first_day, max(left_as_text) AS last_day FROM days GROUP BY file) USING (file)
    GROUP BY file
    HAVING bool_and(shown = '${order}') AND bool_and(day(iso) <= 12) AND written IS NOT NULL
      AND CASE WHEN ${isNear('iso')} = ${isNear('swapped')} THEN count(iso) >= ${ENOUGH_DAYS} ELSE ${isNear('swapped')} END
    ORDER BY file`);
  const files = found.map(({ file }) => file);
  if (found[0])
    warnings.add(
      `${request.name}: a spreadsheet has swapped day and month in some dates of ${printable(column.name)} in ${someFiles(files)}, ` +
        `so ${found[0].written} was read as ${found[0].meant}. If that is wrong, set sources.${request.name}.dateFormat.`,
    );
  return files;
}
