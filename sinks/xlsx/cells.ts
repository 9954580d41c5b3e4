import { literal } from '../../core/sql.ts';
import { textOf, type Value } from '../lines.ts';

// SQL that spells a row as SpreadsheetML (ECMA-376, part 1).

/** Places in the `cellXfs` of the workbook's styles. */
export const STYLES = { text: 1, heading: 2, date: 3, time: 4 };
const LONGEST_TEXT = 32_767;
/** A spreadsheet rounds a number that has more. */
const MOST_DIGITS = 15;

/** Text is never a formula, a number or a date, whatever it looks like. */
function textCell(text: string, style = STYLES.text): string {
  const tooLong = literal(`A cell of a workbook holds at most ${LONGEST_TEXT} characters. Write CSV instead.`);
  // An underscore may begin an escape such as _x000D_.
  const plain = `regexp_replace(${text}, '_(x[0-9A-Fa-f]{4})', '_x005F_\\1', 'g')`;
  const safe = `replace(replace(replace(${plain}, '&', '&amp;'), '<', '&lt;'), '>', '&gt;')`;
  return `if(length(${text}) > ${LONGEST_TEXT}, error(${tooLong}),
             '<c t="inlineStr" s="${style}"><is><t xml:space="preserve">' || ${safe} || '</t></is></c>')`;
}

function cell(value: Value, timeZone: string): string {
  const { sql, type } = value;
  const text = textOf(value, timeZone);
  const unlessText = (fits: string, attributes: string, content: string) =>
    `if(${fits}, '<c${attributes}><v>' || ${content} || '</v></c>', ${textCell(text)})`;
  if (typeof type !== 'string' || type === 'string' || type === 'binary') return textCell(text);
  if (type === 'boolean') return `'<c t="b"><v>' || ${sql}::INTEGER || '</v></c>'`;
  if (type === 'float' || type === 'double') return unlessText(`isfinite(${sql})`, '', text);
  if (type === 'date' || type.startsWith('timestamp')) {
    const local = `${sql}::TIMESTAMP`;
    // Spreadsheets disagree about the days before March 1900.
    return unlessText(
      `${local} BETWEEN TIMESTAMP '1900-03-01' AND TIMESTAMP '9999-12-31 23:59:59'`,
      ` s="${type === 'date' ? STYLES.date : STYLES.time}"`,
      `(epoch(${local}) / 86400 + 25569)`,
    );
  }
  const digits = `trim(replace(${type.startsWith('decimal') ? `regexp_replace(${text}, '(\\.\\d*?)0*$', '\\1')` : text}, '.', ''), '-')`;
  return unlessText(`length(${digits}) <= ${MOST_DIGITS}`, '', text);
}

const rowOf = (cells: string[]) => `concat('<row>', ${cells.join(', ')}, '</row>')`;

export const headingRow = (names: string[]): string =>
  rowOf(names.map((name) => textCell(literal(name), STYLES.heading)));

export const valueRow = (values: Value[], timeZone: string): string =>
  rowOf(values.map((value) => `if(${value.sql} IS NULL, '<c/>', ${cell(value, timeZone)})`));
