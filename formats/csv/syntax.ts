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
  /** Left out, a quote is a character where it would swallow lines of the right shape. */
  quote?: '"' | 'none';
  /** The number of columns, once the header is known. */
  width?: number;
  /** Its header has a space after each delimiter. */
  spaced?: boolean;
}

/** Nothing in a file of one column speaks for a decimal comma either. */
export const isCommaSeparated = (delimiter: string): boolean => delimiter === ',' || delimiter === NO_DELIMITER;

export const QUOTED_CELL = '"[^"]*(?:""[^"]*)*"';

/** A text as a regular expression that matches just it. */
export const exactly = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

/** A number or a date; but a year alone is an ordinary heading. */
export const isValue = (cell: string): boolean =>
  /^[-+(]?\p{Sc}?\d[\d.,:/ TZ+-]*$/u.test(cell) && !/^(19|20)\d\d$/.test(cell);

/** Whether these are a row's cells. Empty ones at its end do no harm. */
export const hasWidth = (cells: string[], width: number): boolean =>
  cells.length === width || (cells.length > width && !cells.slice(width).some(trimCell));
