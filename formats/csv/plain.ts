import { literal } from '../../core/sql.ts';
import type { InputField, ReadContext, Scan } from '../scan.ts';
import { readChunks } from '../text/decode.ts';
import { fileNameSql } from '../text/direct.ts';
import { strictCsv } from '../text/spool.ts';
import type { FileGroup } from './file.ts';
import { cellColumns } from './table.ts';

// The fastest path, for files as programs write them. DuckDB's own parsing of numbers and dates is quick but lax, and
// checking each cell in SQL costs more than reading it. One regular expression over the bytes proves it all instead.

const TYPED = {
  long: { pattern: '(?:0|[1-9]\\d{0,17})', sqlType: 'BIGINT' },
  date: { pattern: '[1-9]\\d{3}-\\d\\d-\\d\\d', sqlType: 'DATE' },
} as const;
type Kind = keyof typeof TYPED | undefined;

// The patterns see each byte of UTF-8 as a character.
const NO_LEADING_SPACE = '(?! |\\xc2\\xa0|\\xef\\xbb\\xbf)';
const NO_TRAILING_SPACE = '(?<! |\\xc2\\xa0)';
const WINDOW = 2 ** 16;
const MOST_COLUMNS = 100;

const kindOf = (cell: string): Kind =>
  (Object.keys(TYPED) as (keyof typeof TYPED)[]).find((kind) => new RegExp(`^${TYPED[kind].pattern}$`).test(cell));

/** Matches rows that are not blank, whose cells are of these kinds or empty, and have nothing to trim. */
function rowsPattern(kinds: Kind[], delimiter: string): RegExp {
  const text = `(?:${NO_LEADING_SPACE}[^"\\0-\\x1f${delimiter}]*${NO_TRAILING_SPACE}|"${NO_LEADING_SPACE}(?:[^"\\0-\\x1f]|"")+${NO_TRAILING_SPACE}")`;
  const cells = kinds.map((kind) => (kind ? `(?:${TYPED[kind].pattern})?` : text));
  return new RegExp(`(?:(?![${delimiter}]*\\r?\\n)${cells.join(`[${delimiter}]`)}\\r?\\n){1,200}`, 'y');
}

/** A file's text in pieces that end at a line end, unless a line is longer than a piece. */
async function* pieces(path: string, skipsHeader: boolean, signal?: AbortSignal): AsyncGenerator<string> {
  let [rest, inHeader] = ['', skipsHeader];
  for await (const chunk of readChunks(path, signal)) {
    let from = inHeader ? chunk.indexOf('\n') + 1 : 0;
    inHeader = false;
    for (; from < chunk.length; from += WINDOW) {
      const text = rest + chunk.toString('latin1', from, from + WINDOW);
      const end = text.length > 2 * WINDOW ? text.length : text.lastIndexOf('\n') + 1;
      rest = text.slice(end);
      if (end > 0) yield text.slice(0, end);
    }
  }
  if (rest) yield `${rest}\n`;
}

function fits(text: string, rows: RegExp): boolean {
  rows.lastIndex = 0;
  while (rows.lastIndex < text.length) if (!rows.test(text)) return false;
  return true;
}

/** `general`, or a faster scan for the same files if their first rows are plain. The rest is proven while it is read. */
export async function plainScan({ work }: ReadContext, run: FileGroup, general: Scan): Promise<Scan> {
  const { delimiter, quote, header } = run[0].dialect;
  const { names } = header;
  const isSimple = (header.row?.cells.length ?? names.length) === names.length && !header.row?.text.match(/[\r\n]/);
  if (!/^[,;|\t]$/.test(delimiter) || !isSimple || names.length > MOST_COLUMNS) return general;
  const piecesOf = (path: string) => pieces(path, header.row !== undefined, work.signal);

  let start = '';
  for await (start of piecesOf(run[0].file.path)) break;
  const sample = start
    .split(/\r?\n/, 100)
    .flatMap((line) => (line && !line.includes('"') ? [line.split(delimiter)] : []));
  const kinds = names.map((_, index): Kind => {
    const found = new Set(sample.flatMap((cells) => (cells[index] ? [kindOf(cells[index])] : [])));
    return found.size === 1 ? [...found][0] : undefined;
  });
  const rows = rowsPattern(kinds, delimiter);
  // A typed column is also what tells a repeated header from a row.
  const hasTypedColumn = kinds.some((kind, index) => kind && names[index] && !kindOf(names[index]));
  if (!hasTypedColumn || !fits(start, rows)) return general;

  const prove = async () => {
    for (const { file } of run) for await (const text of piecesOf(file.path)) if (!fits(text, rows)) return false;
    return true;
  };
  let proof: Promise<boolean> | undefined;
  const files = run.map(({ file }) => file);
  const columns = cellColumns(names);
  const options = `delim = ${literal(delimiter)}, header = ${header.row !== undefined}`;
  const types = kinds.map((kind) => kind && TYPED[kind].sqlType);
  return {
    ...general,
    query: `SELECT *, ${fileNameSql(files)} AS __file, NULL::VARCHAR AS __flaw
            FROM ${strictCsv(
              files.map((file) => file.path),
              columns,
              options,
              { types, quoted: quote !== 'none' },
            )}`,
    fields: general.fields.map((field, index): InputField => {
      const type = kinds[index];
      return {
        ...field,
        trimmed: true,
        ...(type && { sql: `${field.sql}::VARCHAR`, parsed: { type, sql: field.sql } }),
      };
    }),
    holds: () => (proof ??= prove()),
    fallback: async () => [general],
  };
}
