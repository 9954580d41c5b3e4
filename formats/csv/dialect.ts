import type { ReadContext } from '../scan.ts';
import type { TextFile } from '../text/decode.ts';
import { recordsOf, type TextRecord } from '../text/records.ts';
import { parseRows, type Row } from './cells.ts';
import { csvFramer } from './framer.ts';
import { checkHeader, commonest, findHeader, HEADER_SEARCH, type Header, isBlank, isOneColumn } from './header.ts';
import { DELIMITERS, NO_DELIMITER, type Syntax } from './syntax.ts';

const SEP_LINE = /^"?sep=(.)"?[,;\t]*(?:\r|\n|$)/i;

export interface Dialect extends Syntax {
  header: Header;
  /** The line at which the header, or else the first row, stands, and the number of characters before it. */
  startLine: number;
  startOffset: number;
}

export interface CsvFile<File = TextFile> {
  file: File;
  dialect: Dialect;
}

async function firstRows(file: TextFile, syntax: Syntax): Promise<Row[]> {
  const rows: Row[] = [];
  const skipped = SEP_LINE.test(file.head) ? file.firstLine : 0;
  for await (const records of recordsOf(file, csvFramer(syntax))) {
    const candidates = records.filter((record: TextRecord) => record.line > skipped);
    for (let at = 0; at < candidates.length && rows.length < HEADER_SEARCH; at += HEADER_SEARCH) {
      rows.push(...parseRows(candidates.slice(at, at + HEADER_SEARCH), syntax).filter((row) => !isBlank(row)));
    }
    if (rows.length >= HEADER_SEARCH) break;
  }
  return rows.slice(0, HEADER_SEARCH);
}

/** How a file is laid out; undefined if it has no rows at all. */
export async function detectDialect(reading: ReadContext, file: TextFile): Promise<Dialect | undefined> {
  const { request } = reading;
  const given = request.settings.delimiter?.replace(/^(\\t|tab)$/i, '\t') ?? SEP_LINE.exec(file.head)?.[1];
  const { quote } = request.settings;
  const present = DELIMITERS.filter((delimiter) => file.head.includes(delimiter));
  const readings = [];
  for (const delimiter of given ? [given] : present.length > 0 ? present : [',']) {
    const rows = await firstRows(file, { delimiter, quote });
    if (rows.length === 0) return undefined;
    const header = findHeader(rows, reading);
    const width = header.row?.cells.length ?? header.names.length;
    const body = rows.slice(header.row ? rows.indexOf(header.row) : 0);
    const fitting =
      commonest(body.map((row) => row.cells.length)) > 1 ? body.filter((row) => row.cells.length === width) : [];
    // The right delimiter finds the required names, splits the header, and gives the most rows the header's width.
    const merit = [Number(header.recognized), Number(width > 1), fitting.length, width];
    readings.push({ delimiter, header, rows, merit });
  }
  const [best] = readings.sort((a, b) =>
    a.merit.reduce((order, merit, index) => order || (b.merit[index] ?? 0) - merit, 0),
  );
  if (!best) return undefined;
  let { delimiter, header, rows } = best;
  if (!given && isOneColumn(header, rows)) {
    delimiter = NO_DELIMITER;
    rows = await firstRows(file, { delimiter, quote });
    header = findHeader(rows, reading);
  }
  checkHeader(reading, header, rows, file.name);
  const { text, line, offset = 0 } = header.row ?? (rows[0] as Row);
  const spaced = text.includes(`${delimiter} `);
  return { delimiter, quote, spaced, width: header.names.length, header, startLine: line, startOffset: offset };
}
