import { trimCell } from '../text/sql.ts';

/** The delimiters that are detected. Any other has to be set. */
export const DELIMITERS = [',', ';', '\t', '|'];
/** As a delimiter: any run of spaces and tabs. */
export const WHITESPACE = 'whitespace';
/** The delimiter of a file with one column: a control character that text does not have. */
export const NO_DELIMITER = '\x1f';

/** What it takes to cut a file into records and cells. */
export interface Syntax {
  delimiter: string;
  /** If this is not set, a quote is an ordinary character wherever it would swallow lines that look like rows. */
  quote?: '"' | 'none';
  /** The number of columns, once the header is known. */
  width?: number;
  /** Its header has a space after each delimiter. */
  spaced?: boolean;
}

/** A file of one column counts too, since it gives no reason to expect a decimal comma. */
export const isCommaSeparated = (delimiter: string): boolean => delimiter === ',' || delimiter === NO_DELIMITER;

export const QUOTED_CELL = '"[^"]*(?:""[^"]*)*"';

/** A text as a regular expression that matches just it. */
export const exactly = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

/** Whether a cell is a number or a date, and so no column name. A year alone is a common column name. */
export const isValue = (cell: string): boolean =>
  /^[-+(]?\p{Sc}?\d[\d.,:/ TZ+-]*$/u.test(cell) && !/^(19|20)\d\d$/.test(cell);

/** Whether there are `width` cells, not counting empty ones at the end. */
export const hasWidth = (cells: string[], width: number): boolean =>
  cells.length === width || (cells.length > width && !cells.slice(width).some(trimCell));
