import { createReadStream } from 'node:fs';
import { text } from 'node:stream/consumers';
import { DataError } from '../../core/errors.ts';
import { type ReadContext, warnOnce } from '../scan.ts';
import type { LargeText, TextFile } from '../text/decode.ts';
import { recordsOf, type TextRecord } from '../text/records.ts';
import { parseRows } from './cells.ts';
import type { Dialect } from './dialect.ts';
import { csvFramer } from './framer.ts';
import { isBlank } from './header.ts';
import { mayBeSummary, SummaryRows, startsWithUnits } from './summaries.ts';

const TAIL_BYTES = 16 * 1024;
const TAIL_ROWS = 10;

/** The records below a file's header, some at a time. */
export async function* bodyOf(reading: ReadContext, file: TextFile, dialect: Dialect): AsyncGenerator<TextRecord[]> {
  const setting = `sources.${reading.request.name}.quote`;
  for await (const records of recordsOf(file, csvFramer(dialect), reading.work.signal)) {
    const body = records.filter(({ line }) => line >= firstRowLine(dialect));
    const ambiguous = body.find((record) => record.ambiguous);
    if (ambiguous) {
      throw new DataError(
        `${file.name}:${ambiguous.line}: a quote may open a cell of several lines, or those lines may be rows.`,
        `If they are one cell, set ${setting} to '"'. If they are rows, remove the quote, or set ${setting} to none.`,
      );
    }
    yield body;
  }
}

export const firstRowLine = ({ startLine, header }: Dialect) => startLine + (header.row ? 1 : 0);

export const summariesOf = (reading: ReadContext, file: string, width: number): SummaryRows =>
  new SummaryRows(width, ({ line }) =>
    warnOnce(
      reading,
      `${file}:${line}: what may be a total was read as a row, since the rows above it do not show it to be theirs.`,
      'If it is a total, delete it from the file.',
    ),
  );

/** Whether a large file starts with a row of units or ends with what may be a total. DuckDB would take those for data. */
export async function mayHaveSummaries(file: LargeText, head: string, dialect: Dialect): Promise<boolean> {
  const width = dialect.header.names.length;
  if (width < 2) return false;
  const recordOf = (line: string) => ({ text: line, line: 0 });
  const rowsIn = (lines: string[]) => parseRows(lines.map(recordOf), dialect).filter((row) => !isBlank(row));
  const skipped = firstRowLine(dialect) - file.firstLine;
  if (startsWithUnits(rowsIn(head.split(/\r\n?|\n/, skipped + TAIL_ROWS).slice(skipped)), width)) return true;

  const tail = await text(createReadStream(file.path, { start: Math.max(0, file.bytes - TAIL_BYTES) }));
  // The first line is skipped, since it is either incomplete or the header.
  const lines = tail.split(/[\r\n]+/).slice(1);
  return rowsIn(lines.filter((line) => /[\p{L}\p{N}]/u.test(line)).slice(-TAIL_ROWS)).some(mayBeSummary);
}
