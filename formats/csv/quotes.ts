import { trimCell } from '../text/sql.ts';
import { exactly, hasWidth, isValue, QUOTED_CELL, type Syntax, WHITESPACE } from './syntax.ts';

// Reads quotes in files that do not follow the CSV standard. Of the possible readings, the one that gives the header's
// number of cells is taken.

/** Longer records are not matched against patterns, which would need a deep stack. */
export const LONG_RECORD = 10_000;

type Split = (text: string) => string[];

const unquoted = (cell: string) => cell.slice(1, -1).replaceAll('""', '"');
const isUnclosed = (cell: string) => /^\s*"/.test(cell) && cell.split('"').length % 2 === 0;

/** Where the quote that closes the cell at `open` stands, by the standard; -1 if there is none. */
function closingQuote(text: string, open: number): number {
  let at = text.indexOf('"', open + 1);
  while (at >= 0 && text[at + 1] === '"') at = text.indexOf('"', at + 2);
  return at;
}

/**
 * Three ways to split a record into cells. They agree on correctly quoted cells, and differ in where any other cell
 * ends.
 */
function splitters(delimiter: string): Record<'bare' | 'inner' | 'prefixed', Split> {
  const mark = exactly(delimiter);
  const padding = `(?:(?!${mark})[ \\t])*`;
  const opening = new RegExp(`${padding}"`, 'y');
  const cellEnd = new RegExp(`"${padding}(?=${mark}|$)`, 'g');
  const splitter =
    (mode: 'bare' | 'inner' | 'prefixed'): Split =>
    (text) => {
      const cells: string[] = [];
      const nextDelimiter = (from: number) => {
        const at = text.indexOf(delimiter, from);
        return at < 0 ? text.length : at;
      };
      for (let start = 0; start <= text.length; ) {
        let end = nextDelimiter(start);
        let cell: string | undefined;
        opening.lastIndex = start;
        if (opening.test(text)) {
          const open = opening.lastIndex - 1;
          const close = closingQuote(text, open);
          cellEnd.lastIndex = close < 0 ? open + 1 : close;
          const found = cellEnd.exec(text);
          if (found && (found.index === close || (mode === 'inner' && found.index > end))) {
            cell = found.index === close ? unquoted(text.slice(open, close + 1)) : text.slice(open + 1, found.index);
            end = cellEnd.lastIndex;
          } else if (mode === 'prefixed' && close >= 0) end = nextDelimiter(close);
        }
        cells.push(cell ?? text.slice(start, end));
        start = end + delimiter.length;
      }
      return cells;
    };
  return {
    /** `"Best Dad Mug` ends at the next delimiter. */
    bare: splitter('bare'),
    /** `"Tripod, 1/4" Screw"` ends at the quote that a delimiter follows. */
    inner: splitter('inner'),
    /** `"Big, bad" deal` ends at the first delimiter after its quotes. */
    prefixed: splitter('prefixed'),
  };
}

/**
 * Splits a record for which the standard gives no cells or too few (`standard`). The result is undefined for a damaged
 * record.
 */
export function lenientReader({ delimiter, width }: Syntax) {
  const { bare, inner, prefixed } = splitters(delimiter);
  const mark = exactly(delimiter);
  const quotedCell = new RegExp(`(?:^|${mark})${QUOTED_CELL}(?:${mark}|$)`);
  // Values hold commas and semicolons, but hardly ever a tab.
  const tabs = delimiter === '\t';
  const fits = (cells: string[]) => width === undefined || hasWidth(cells, width);

  return (text: string, unended?: boolean, standard?: string[]): string[] | undefined => {
    if (standard) {
      const literal = tabs && width !== undefined && !/[\r\n]/.test(text) ? text.split(delimiter) : [];
      return literal.length === width ? literal : standard;
    }
    // Amazon quotes every cell, and does not double the quotes inside.
    const allQuoted = /^".*"$/s.test(text) ? text.slice(1, -1).split(`"${delimiter}"`) : [];
    if (width === undefined ? allQuoted.length > 1 : allQuoted.length === width) return allQuoted;

    // A quote that is never closed is an ordinary character, unless the line looks cut off or has correctly quoted
    // cells too.
    const isDamage = (cells: string[]) =>
      !tabs &&
      cells.some(
        (cell, index) =>
          isUnclosed(cell) &&
          text.includes(cell) &&
          (!fits(cells) ||
            (cells[index + 1]?.startsWith(' ') ?? unended) ||
            (text.length < LONG_RECORD && quotedCell.test(text))),
      );
    const loose = tabs ? [bare] : [inner, bare, prefixed];
    const readings = loose.map((split) => split(text)).filter((cells) => !isDamage(cells));
    const whole = readings.find((cells) => cells.length === width) ?? readings.find(fits);
    if (whole) return whole;
    if (tabs) return [inner(text), text.split(delimiter)].find(fits) ?? readings[0];
    const cells = prefixed(text);
    return isDamage(cells) ? undefined : cells;
  };
}

/** The cells of a line whose columns are aligned with spaces. */
export function alignedCells(text: string, { quote, width }: Syntax): string[] {
  const words = text.match(/[^ \t]+/g) ?? [];
  if (quote === 'none' || !text.includes('"') || text.length > LONG_RECORD) return words;
  const found = text.matchAll(new RegExp(`(${QUOTED_CELL})(?![^ \\t])|[^ \\t]+`, 'g'));
  const cells = [...found].map(([cell, quoted]) => (quoted ? unquoted(quoted) : cell));
  return cells.length !== width && words.length === width ? words : cells;
}

export const hasQuotedLines = ({ delimiter, quote }: Syntax): boolean => quote !== 'none' && delimiter !== WHITESPACE;

const QUOTED = { stray: false, ambiguous: false };
const LINES_JUDGED = 50;
/** If this many lines between two quotes look like rows, they are taken for rows. */
const MANY_LINES = 4;
/** In a file of one column every line looks like a row, so more of them are needed. */
const MANY_LINES_OF_ONE_COLUMN = 10;

/**
 * Judges a quoted cell that spans lines. `before` is its record up to the opening quote, `inside` what the quotes hold,
 * and `after` the rest of the closing quote's line. `hasQuoted` says that an earlier cell of the file needed its quotes.
 * In the verdict, `stray` says that the quote is an ordinary character, and that the lines are rows.
 */
export function strayQuoteJudge(syntax: Syntax) {
  const { delimiter, spaced } = syntax;
  const { bare } = splitters(delimiter);
  const tabs = delimiter === '\t';

  return (before: string, inside: string, after: string, hasQuoted: boolean) => {
    const pieces = inside.split(/\r\n?|\n/, LINES_JUDGED + 1);
    if (pieces.length > LINES_JUDGED) {
      pieces[LINES_JUDGED] = inside.slice(Math.max(inside.lastIndexOf('\n'), inside.lastIndexOf('\r')) + 1);
    }
    // The cells around the quoted one are cells in either reading, and show what the columns hold.
    const [leading, trailing] = [bare(before).slice(0, -1), bare(after).slice(1)];
    const lines = pieces.flatMap((piece, index) => {
      const [isFirst, isLast] = [index === 0, index === pieces.length - 1];
      const own = `${isFirst ? '"' : ''}${piece}${isLast ? '"' : ''}`.split(delimiter);
      const cells = [...(isFirst ? leading : []), ...own, ...(isLast ? trailing : [])];
      return cells.some(trimCell) ? [{ own, cells, isInner: !isFirst && !isLast }] : [];
    });
    const width = syntax.width ?? lines[0]?.cells.length ?? 1;
    if (width === 1) {
      // Before the header is known, this may be a cell of a wider file that is split by another delimiter.
      return syntax.width ? { stray: lines.length > MANY_LINES_OF_ONE_COLUMN, ambiguous: true } : QUOTED;
    }
    const isStandard = leading.length + 1 + trailing.length === width;
    if (isStandard && inside.split(delimiter, width).length < width) return QUOTED;

    const known = [...leading, ...Array<string>(Math.max(0, width - leading.length - trailing.length)), ...trailing];
    const isMistyped = (cells: string[]) =>
      cells.some((cell, index) => isValue(trimCell(known[index] ?? '')) && /^\D{5}|\p{L}{2} /u.test(trimCell(cell)));
    const isProse = (own: string[]) =>
      !tabs &&
      !spaced &&
      own.length > 1 &&
      own.slice(1).every((cell) => /^ |^"?$/.test(cell)) &&
      own.some((cell) => cell[0] === ' ');
    const judged = lines.map(({ own, cells, isInner }) => {
      // Some writers leave out the empty cells at the end of a line.
      const isShort = cells.length < width && cells.length > Math.max(1, width / 2);
      const shape = hasWidth(cells, width) ? 0 : isShort && isInner ? Number(!tabs) : 2;
      return { objections: shape + Number(isMistyped(cells)) + Number(isProse(own)), isInner };
    });
    const rows = judged.filter(({ objections }) => objections === 0).length;
    const possible = judged.filter(({ objections }) => objections <= 1);
    const quotesOthers = hasQuoted || `${before}${inside}${after}`.includes('"');
    const isMany = rows >= MANY_LINES && rows > lines.length / 2;
    const allFit = (isStandard && !tabs ? rows : possible.length) === lines.length;
    if (isMany || (allFit && !(isStandard && quotesOthers))) {
      // By the standard, the record goes on past this line if a later cell has several lines too.
      const mayBeStandard = isStandard || trailing.some(isUnclosed);
      // Values hardly ever hold a tab, so one whole row of tabs between the quotes is proof enough.
      const isProved = isMany || (tabs && judged.some(({ isInner }) => isInner));
      return { stray: true, ambiguous: mayBeStandard && (quotesOthers || !isProved) };
    }
    return { stray: false, ambiguous: possible.length > 1 || possible.some(({ isInner }) => isInner) };
  };
}
