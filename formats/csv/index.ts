import { isDeepStrictEqual } from 'node:util';
import type { Format, InputFile, ReadContext, Scan, ScanBuilder } from '../scan.ts';
import { copyText, type LargeText, openText, readChunks, type TextFile } from '../text/decode.ts';
import { DirectFiles, evenRuns } from '../text/direct.ts';
import { growthOf, noteCut } from '../text/growth.ts';
import { bodyOf, firstRowLine, mayHaveSummaries, summariesOf } from './body.ts';
import { parseRows } from './cells.ts';
import { type Dialect, detectDialect } from './dialect.ts';
import { directScan, suitsDuckDB } from './direct.ts';
import type { CsvFile, FileGroup } from './file.ts';
import { csvFramer } from './framer.ts';
import { isBlank } from './header.ts';
import { hasQuotedLines } from './quotes.ts';
import { RowTable } from './table.ts';

export const csv: Format = {
  name: 'csv',
  extensions: ['csv', 'tsv', 'psv', 'tab'],
  resumes: true,
  open: (reading) => new CsvScanBuilder(reading),
};

const layout = ({ delimiter, spaced, header }: Dialect) => [delimiter, spaced, header.names, header.row?.cells.length];

/** Small files go to the reference reader, and large ones to DuckDB. Neighbours of one layout share a scan. */
class CsvScanBuilder implements ScanBuilder {
  private readonly runs: (RowTable | FileGroup)[] = [];
  private readonly direct: DirectFiles;
  private previous: Dialect | undefined;

  constructor(private readonly reading: ReadContext) {
    this.direct = new DirectFiles(reading);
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
    const large = suitsDuckDB(dialect) && (await this.direct.take(file, follows));
    if (!large) return this.parse({ file, dialect });
    const summaries = await mayHaveSummaries(large, file.head, dialect);
    const csvFile = { file: await withoutTitles(this.reading, large, dialect), dialect, summaries };
    if (follows && run[0].summaries === summaries) run.push(csvFile);
    else this.runs.push([csvFile]);
  }

  async finish(): Promise<Scan[]> {
    const scans: Scan[] = [];
    for (const run of this.runs) {
      if (run instanceof RowTable) scans.push(await run.finish());
      else for (const some of evenRuns(run, this.reading.work.lanes)) scans.push(await directScan(this.reading, some));
    }
    return scans;
  }

  /** The header, and the rows that have not been read. */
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

  /** Most files of a folder start with the same line, and need no second look. */
  private sameAsBefore({ head }: TextFile): Dialect | undefined {
    const { row, names } = this.previous?.header ?? {};
    const same = row?.line === 1 && row.cells.length === names?.length && head.startsWith(row.text);
    return same && /[\r\n]/.test(head.charAt(row.text.length)) ? this.previous : undefined;
  }

  private async parse({ file, dialect }: CsvFile): Promise<void> {
    const { delimiter, header } = dialect;
    const run = this.runs.at(-1);
    const fits = run instanceof RowTable && run.delimiter === delimiter && isDeepStrictEqual(run.names, header.names);
    const table = fits ? run : new RowTable(this.reading, header.names, delimiter);
    if (!fits) this.runs.push(table);
    const summaries = summariesOf(this.reading, file.name, header.names.length);
    for await (const records of bodyOf(this.reading, file, dialect)) {
      const rows = parseRows(records, dialect);
      summaries.mark(rows);
      await table.add(file.name, rows);
    }
  }
}

/** A copy from the header on. DuckDB's own `skip` counts lines differently among quotes and blank lines. */
async function withoutTitles(reading: ReadContext, file: LargeText, { startLine }: Dialect): Promise<LargeText> {
  if (startLine === file.firstLine) return file;
  async function* rest() {
    let lines = startLine - file.firstLine;
    let afterReturn = false;
    for await (const chunk of readChunks(file.path, reading.work.signal)) {
      let at = 0;
      for (; at < chunk.length && (lines > 0 || (afterReturn && chunk[at] === 0x0a)); at++) {
        if (chunk[at] === 0x0d || (chunk[at] === 0x0a && !afterReturn)) lines--;
        afterReturn = chunk[at] === 0x0d;
      }
      afterReturn &&= at === chunk.length;
      yield chunk.subarray(at);
    }
  }
  return { ...(await copyText(reading, file.name, rest(), startLine)), head: '' };
}
