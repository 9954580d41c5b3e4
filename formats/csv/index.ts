import { isDeepStrictEqual } from 'node:util';
import type { Format, InputFile, ReadContext, Scan, ScanBuilder } from '../scan.ts';
import { copyText, type LargeText, openText, type TextFile } from '../text/decode.ts';
import { growthOf, noteCut } from '../text/growth.ts';
import { evenRuns, InPlaceFiles } from '../text/in-place.ts';
import { textFrom } from '../text/records.ts';
import { firstRowLine, mayHaveSummaries } from './body.ts';
import { parseRows } from './cells.ts';
import { type CsvFile, type Dialect, detectDialect } from './dialect.ts';
import { csvFramer } from './framer.ts';
import { isBlank } from './header.ts';
import { type FileRun, inPlaceScan } from './in-place.ts';
import { hasQuotedLines } from './quotes.ts';
import { NO_DELIMITER, WHITESPACE } from './syntax.ts';
import { RowTable } from './table.ts';

export const csv: Format = {
  name: 'csv',
  extensions: ['csv', 'tsv', 'psv', 'tab'],
  resumes: true,
  open: (reading) => new CsvScanBuilder(reading),
};

const layout = ({ delimiter, spaced, header }: Dialect) => [delimiter, spaced, header.names, header.row?.cells.length];

/** DuckDB needs a delimiter of one byte that is not a quote. */
const suitsDuckDB = (delimiter: string) => /^[\t -!#-~]$/.test(delimiter) || delimiter === NO_DELIMITER;

/**
 * There are two CSV readers. Our own parser, `RowTable`, reads any file. DuckDB reads large files that follow the standard,
 * which halves the processor time of secondWorkFlow on 5 million lines. Neighbouring files with one header share a scan.
 */
class CsvScanBuilder implements ScanBuilder {
  private readonly runs: (RowTable | FileRun)[] = [];
  private readonly inPlace: InPlaceFiles;
  private previous: Dialect | undefined;

  constructor(private readonly reading: ReadContext) {
    this.inPlace = new InPlaceFiles(reading);
  }

  async add(input: InputFile): Promise<void> {
    const file = await openText(this.reading, input);
    const dialect = this.sameAsBefore(file) ?? (await detectDialect(this.reading, file));
    this.previous = dialect;
    if (dialect) await this.addText(input.grownFrom ? await this.restOf(input, file, dialect) : { file, dialect });
  }

  private async addText({ file, dialect }: CsvFile): Promise<void> {
    const run = this.runs.at(-1);
    const follows = Array.isArray(run) && isDeepStrictEqual(layout(run[0].dialect), layout(dialect));
    const { delimiter, header } = dialect;
    const large = (suitsDuckDB(delimiter) || delimiter === WHITESPACE) && (await this.inPlace.take(file, follows));
    const findsSummaries = !large || (await mayHaveSummaries(large, file.head, dialect));
    // In a file of one column, DuckDB cannot tell a blank line from a row.
    if (findsSummaries || delimiter === WHITESPACE || header.names.length === 1)
      return this.tableFor(dialect).addFile({ file, dialect }, { findsSummaries });
    const csvFile = { file: await withoutTitles(this.reading, large, dialect), dialect };
    if (follows) run.push(csvFile);
    else this.runs.push([csvFile]);
  }

  async finish(): Promise<Scan[]> {
    const scans: Scan[] = [];
    for (const run of this.runs) {
      if (run instanceof RowTable) scans.push(await run.finish());
      else
        for (const some of evenRuns(run, this.reading.work.singleThreadedSessions))
          scans.push(await inPlaceScan(this.reading, some));
    }
    return scans;
  }

  /** Of a file that has grown: its header, followed by the rows that have not been read yet. */
  private async restOf(input: InputFile, file: TextFile, dialect: Dialect): Promise<CsvFile> {
    const framing = {
      framer: () => csvFramer(dialect),
      byLine: true,
      quote: hasQuotedLines(dialect) ? '"' : undefined,
    };
    const { cut, line, rest } = await growthOf(this.reading, input, file, framing);
    const body = cut.filter((record) => record.line >= firstRowLine(dialect));
    const rows = parseRows(body, dialect).filter((row) => !isBlank(row));
    noteCut(this.reading, input, rows);
    if (line <= dialect.startLine) return { file, dialect };
    const header = dialect.header.row ? `${dialect.header.row.text}\n` : '';
    const unread = await rest(header, header.match(/\r\n?|\n/g)?.length);
    return { file: unread, dialect: { ...dialect, startLine: unread.firstLine } };
  }

  /** Most files of a folder start with the same header line as the one before, which spares detecting their dialect. */
  private sameAsBefore({ head }: TextFile): Dialect | undefined {
    const { row, names } = this.previous?.header ?? {};
    const same = row?.line === 1 && row.cells.length === names?.length && head.startsWith(row.text);
    return same && /[\r\n]/.test(head.charAt(row.text.length)) ? this.previous : undefined;
  }

  private tableFor({ delimiter, header: { names } }: Dialect): RowTable {
    const last = this.runs.at(-1);
    if (last instanceof RowTable && last.delimiter === delimiter && isDeepStrictEqual(last.names, names)) return last;
    const table = new RowTable(this.reading, names, delimiter);
    this.runs.push(table);
    return table;
  }
}

/** A copy of the file from its header on. DuckDB's own `skip` counts lines differently among quotes and blank lines. */
async function withoutTitles(reading: ReadContext, file: LargeText, dialect: Dialect): Promise<LargeText> {
  if (dialect.startLine === file.firstLine) return file;
  const rest = textFrom(file, dialect.startOffset, reading.work.signal);
  return { ...(await copyText(reading, file.name, rest, dialect.startLine)), head: '' };
}
