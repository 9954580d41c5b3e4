import type { ParsedType } from '../scan.ts';
import { type LargeText, readChunks } from '../text/decode.ts';
import type { CsvFile, Dialect } from './dialect.ts';
import { DELIMITERS } from './syntax.ts';

// DuckDB misreads some files that break the CSV standard without failing, and its parsing of numbers and dates is lax.
// Checking each cell in SQL costs more than reading it, so a regular expression checks the file's bytes instead.

/**
 * - `standard`: every record has the header's number of cells, and its quotes can be read in only one way.
 * - `plain`: standard, and every row has a value, no cell needs trimming, and the cells have their columns' types.
 * - `irregular`: only our own parser can read it.
 */
export type Conformance = 'plain' | 'standard' | 'irregular';

/** Undefined for text. */
export type CellType = ParsedType | undefined;

const MONTH_AND_DAY = '(?:0[1-9]|1[0-2])-(?:0[1-9]|1\\d|2[0-8])|(?:0[13-9]|1[0-2])-(?:29|30)|(?:0[13578]|1[02])-31';
const LEAP_YEAR = '(?:19(?!00)|20)(?:[02468][048]|[13579][26])';
const DAY = `(?:[1-9]\\d{3}-(?:${MONTH_AND_DAY})|${LEAP_YEAR}-02-29)`;
/** Each is just how DuckDB writes a value of that type, so a cell's text can be had again. */
const SPELLINGS: Record<ParsedType, string> = {
  long: '(?:0|-?[1-9]\\d{0,17})',
  cents: '(?:(?!-0\\.00)-?(?:0|[1-9]\\d{0,12})\\.\\d\\d)',
  date: DAY,
  time: `(?:${DAY} (?:[01]\\d|2[0-3]):[0-5]\\d:[0-5]\\d)`,
};

// Files are decoded as Latin-1, which is quickest, so these patterns see each byte of UTF-8 as one character.
const NO_LEADING_SPACE = '(?! |\\xc2\\xa0|\\xef\\xbb\\xbf)';
const NO_TRAILING_SPACE = '(?<! |\\xc2\\xa0)';

const WINDOW_BYTES = 2 ** 16;
/** DuckDB refuses most lines over 2 MB, but silently drops a last line that outgrows its buffer. */
const LONGEST_RECORD = 2 ** 20;
const SAMPLE_ROWS = 100;
const MOST_TYPED_COLUMNS = 100;

const typeOf = (cell: string): CellType =>
  (Object.keys(SPELLINGS) as ParsedType[]).find((type) => new RegExp(`^${SPELLINGS[type]}$`).test(cell));

const escaped = (delimiter: string) => `\\x${delimiter.charCodeAt(0).toString(16).padStart(2, '0')}`;

/** Matches one standard record, or an empty line. */
function standardRecord({ delimiter, quote, header: { names, row } }: Dialect, lineEnd: string): RegExp {
  const mark = escaped(delimiter);
  const unquoted = `[^${mark}\\r\\n\\0]*`;
  const without = (characters: string) => `[^"\\0${characters}]*(?:""[^"\\0${characters}]*)*`;
  const oneLine = `"${without('\\r\\n')}"(?!")`;
  // With as many delimiters as a row has, a cell of several lines may be rows between two stray quotes.
  const fewDelimiters = `${without(mark)}(?:${mark}${without(mark)}){0,${names.length - 2}}`;
  const severalLines = `(?!${oneLine})"${quote ? without('') : fewDelimiters}"`;
  const startsNoQuote = `(?!(?:(?!${mark})[ \\t])*")`;
  const cell = quote === 'none' ? unquoted : `(?:${startsNoQuote}${unquoted}|${oneLine}|${severalLines})`;
  // A spreadsheet pads its rows with columns that have no name. They must have no value either.
  const padding = `(?:${mark}){${(row?.cells.length ?? names.length) - names.length}}`;
  return new RegExp(`(?:${cell}(?:${mark}${cell}){${names.length - 1}}${padding})?${lineEnd}`, 'y');
}

/** Matches up to 200 plain rows, since a call for each row would take as long as the matching. */
function plainRows({ delimiter, quote }: Dialect, types: CellType[], lineEnd: string): RegExp {
  const mark = escaped(delimiter);
  const trimmed = (text: string) => NO_LEADING_SPACE + text + NO_TRAILING_SPACE;
  const unquoted = trimmed(`[^"\\0-\\x1f${mark}]*`);
  const text = quote === 'none' ? unquoted : `(?:${unquoted}|"${trimmed('(?:[^"\\0-\\x1f]|"")+')}")`;
  const cells = types.map((type) => (type ? `${SPELLINGS[type]}?` : text));
  return new RegExp(`(?:(?!${mark}*${lineEnd})${cells.join(mark)}${lineEnd}){1,200}`, 'y');
}

/** Checks the text of one file, a piece at a time. Without `types`, it is at best standard. */
class ConformanceCheck {
  private readonly standard: RegExp;
  /** Undefined once a row was not plain. */
  private plain: RegExp | undefined;
  private isInHeader: boolean;
  private readonly lineEnd: string;
  /** The text after the last record that has matched. */
  unmatched = '';

  constructor(dialect: Dialect, types: CellType[] | undefined, start: string) {
    // DuckDB expects all lines to end as the first one does, even if that line ends within a quoted cell.
    this.lineEnd = /\r?\n|\r(?!\r*\n)/.exec(start)?.[0] ?? '\n';
    this.standard = standardRecord(dialect, this.lineEnd);
    this.plain = types && plainRows(dialect, types, this.lineEnd);
    this.isInHeader = dialect.header.row !== undefined;
  }

  add(piece: string): void {
    const text = this.unmatched + piece;
    let at = 0;
    const skip = (pattern: RegExp) => {
      pattern.lastIndex = at;
      const matches = pattern.test(text);
      if (matches) at = pattern.lastIndex;
      return matches;
    };
    for (;;) {
      if (this.plain && !this.isInHeader && skip(this.plain)) continue;
      if (!skip(this.standard)) break;
      if (!this.isInHeader) this.plain = undefined;
      this.isInHeader = false;
    }
    this.unmatched = text.slice(at);
  }

  get isPlain(): boolean {
    return this.plain !== undefined;
  }

  finish(): Conformance {
    if (this.unmatched) this.add(this.lineEnd);
    if (this.unmatched) return 'irregular';
    return this.isPlain ? 'plain' : 'standard';
  }
}

async function* piecesOf({ path }: LargeText, signal?: AbortSignal): AsyncGenerator<string> {
  for await (const chunk of readChunks(path, signal)) {
    for (let at = 0; at < chunk.length; at += WINDOW_BYTES) yield chunk.toString('latin1', at, at + WINDOW_BYTES);
  }
}

/** The worst conformance among some files. */
export async function conformanceOf(
  files: CsvFile<LargeText>[],
  types: CellType[] | undefined,
  signal?: AbortSignal,
): Promise<Conformance> {
  let worst: Conformance = types ? 'plain' : 'standard';
  for (const { file, dialect } of files) {
    let check: ConformanceCheck | undefined;
    for await (const piece of piecesOf(file, signal)) {
      check ??= new ConformanceCheck(dialect, types, piece);
      check.add(piece);
      if (check.unmatched.length > LONGEST_RECORD) return 'irregular';
    }
    const conformance = check?.finish() ?? 'plain';
    if (conformance === 'irregular') return conformance;
    if (conformance === 'standard') worst = conformance;
  }
  return worst;
}

/** The types of a file's columns, going by its first rows. Undefined unless those rows are plain. */
export async function guessTypes({ file, dialect }: CsvFile<LargeText>): Promise<CellType[] | undefined> {
  const { delimiter, header } = dialect;
  const { names, row } = header;
  const isPadded = (row?.cells.length ?? 0) > names.length;
  if (!DELIMITERS.includes(delimiter) || isPadded || names.length > MOST_TYPED_COLUMNS) return undefined;
  let start = '';
  for await (start of piecesOf(file)) break;
  const sample = start
    .split(/\r\n?|\n/, SAMPLE_ROWS)
    .slice(row ? 1 : 0, -1)
    .flatMap((line) => (line && !line.includes('"') ? [line.split(delimiter)] : []));
  const types = names.map((_, index): CellType => {
    const found = new Set(sample.flatMap((cells) => (cells[index] ? [typeOf(cells[index])] : [])));
    return found.size === 1 ? [...found][0] : undefined;
  });
  // Plain rows are not compared with the header, so a typed column is needed to tell a repeated header from a row.
  if (!types.some((type, index) => type && names[index] && !typeOf(names[index]))) return undefined;
  const check = new ConformanceCheck(dialect, types, start);
  check.add(start);
  return check.isPlain ? types : undefined;
}
