import { pathList } from '../../core/sql.ts';
import { LIMITS } from '../limits.ts';
import { type Format, type InputFile, IRREGULAR, type ReadContext, type Scan, type ScanBuilder } from '../scan.ts';
import { isLarge, type LargeText, openText, type TextFile } from '../text/decode.ts';
import { bytesOf, DirectFiles, evenRuns, fileNameSql, locator } from '../text/direct.ts';
import { growthOf, noteCut } from '../text/growth.ts';
import { recordsOf } from '../text/records.ts';
import { Spool } from '../text/spool.ts';
import { jsonScan, noteNames } from './fields.ts';
import { jsonFramer, TOO_DEEP } from './framer.ts';
import { findLines } from './lines.ts';
import { regularScan } from './regular.ts';

export const json: Format = {
  name: 'json',
  extensions: ['json', 'jsonl', 'ndjson'],
  resumes: true,
  open: (reading) => new JsonScanBuilder(reading),
};

/** Field names are guessed from this many records; a query notices any later name that matters. */
const SAMPLE = 20;

interface Lines {
  file: LargeText;
  names: Set<string>;
  /** Those of `names` that have strings of digits with a dot. */
  dotted: Set<string>;
}

/** Large JSON Lines files go to DuckDB as they are. All others are cut into records here first. */
class JsonScanBuilder implements ScanBuilder {
  private readonly runs: (RecordTable | Lines[])[] = [];

  private readonly direct: DirectFiles;

  constructor(private readonly reading: ReadContext) {
    this.direct = new DirectFiles(reading);
  }

  async add(input: InputFile): Promise<void> {
    const file = input.grownFrom
      ? await this.restOf(input)
      : await openText(this.reading, input, { verifyLater: true, mayBeCut: true });
    const run = this.runs.at(-1);
    const follows = run !== undefined && !(run instanceof RecordTable);
    const names = (isLarge(file) || follows) && namesInLines(file);
    const large = names && (await this.direct.take(file, follows));
    if (names && large) {
      const lines = { file: large, names, dotted: dottedStrings(file) };
      if (follows) run.push(lines);
      else this.runs.push([lines]);
    } else {
      const table = run instanceof RecordTable ? run : new RecordTable(this.reading);
      if (table !== run) this.runs.push(table);
      await table.add(file);
    }
  }

  private async restOf(input: InputFile): Promise<TextFile> {
    const file = await openText(this.reading, input, { mayBeCut: true });
    const isList = /^\s*\[/.test(file.head);
    const byLine = !isList && namesInLines(file) !== undefined;
    const { cut, rest } = await growthOf(this.reading, input, file, { framer: jsonFramer, byLine });
    noteCut(this.reading, input, cut);
    return rest(isList ? '[' : '');
  }

  async finish(): Promise<Scan[]> {
    const scans: Scan[] = [];
    for (const run of this.runs) {
      if (run instanceof RecordTable) scans.push(...(await run.finish()));
      else for (const some of evenRuns(run, this.reading.work.lanes)) scans.push(await linesScan(this.reading, some));
    }
    return scans;
  }
}

/** The fastest scan that may do for large files, going by the field names at their start. */
function linesScan(reading: ReadContext, run: [Lines, ...Lines[]]): Promise<Scan> {
  const [files, names] = [run.map(({ file }) => file), [...run[0].names]];
  const general = directScan(reading, files, names);
  return names.length > 0 ? regularScan(reading, files, general, run[0].dotted) : Promise.resolve(general);
}

/** The field names at the start of a JSON Lines file; undefined if it is laid out in another way. */
function namesInLines({ head, path }: TextFile): Set<string> | undefined {
  const lines = head
    .split('\n', SAMPLE + 1)
    .slice(0, path ? -1 : SAMPLE)
    .filter((line) => line.trim());
  const names = new Set<string>();
  const records = lines.filter((line) => noteNames(names, line));
  return records.length > lines.length / 2 ? names : undefined;
}

export function dottedStrings({ head }: TextFile): Set<string> {
  return new Set([...head.matchAll(/"([^"]+)": ?"-?\d+\.\d+"/g)].map(([, name]) => name as string));
}

class RecordTable {
  private readonly spool: Spool;
  private readonly files: string[] = [];
  private readonly names = new Set<string>();

  constructor(private readonly reading: ReadContext) {
    this.spool = new Spool(reading.work, []);
  }

  async add(file: TextFile): Promise<void> {
    await file.verify?.();
    this.files.push(file.name);
    for await (const records of recordsOf(file, jsonFramer(), this.reading.work.signal)) {
      for (const { text, line, flaw } of records) {
        if (this.spool.rows < SAMPLE && !flaw) noteNames(this.names, text);
        this.spool.add(file.name, `line ${line}`, text, flaw);
      }
      await this.spool.drain();
    }
  }

  async finish(known: string[] = []): Promise<Scan[]> {
    if (this.spool.rows === 0) return [];
    const { table, origins } = await this.spool.finish();
    const query = `SELECT __file, CASE WHEN __flaw IS NULL AND prefix(__raw, '{') AND json_valid(__raw) THEN __raw END AS __json,
                          CASE WHEN __flaw = '${TOO_DEEP}' THEN __flaw END AS __cause
                   FROM ${table}`;
    return [
      jsonScan(this.reading, { files: this.files, query, origins, hasCause: true }, [
        ...new Set([...known, ...this.names]),
      ]),
    ];
  }
}

/** A row for each line that is not blank. One for which `irregular` holds stops the query. */
export function linesQuery(files: LargeText[], irregular = 'false'): string {
  return `SELECT ${fileNameSql(files)} AS __file,
                 CASE WHEN ${irregular} THEN ${IRREGULAR} WHEN prefix(json, '{') THEN json END AS __json
          FROM read_ndjson_objects(${pathList(files.map((file) => file.path))}, ignore_errors = true,
                                   compression = 'uncompressed', hive_partitioning = false)`;
}

function directScan(reading: ReadContext, files: LargeText[], names: string[]): Scan {
  const mayBeTooDeep = `strlen(json) > ${2 * LIMITS.nesting}
    AND strlen(json) - strlen(replace(replace(json, '{', ''), '[', '')) > ${LIMITS.nesting}`;
  const records = {
    files: files.map((file) => file.name),
    query: linesQuery(files, `strlen(json) > ${LIMITS.recordSize} OR (${mayBeTooDeep})`),
    bytes: bytesOf(files),
    origins: locator(reading, files, { find: findLines, headers: 0 }),
    async verifyEncoding() {
      for (const file of files) await file.verify?.();
    },
    async fallback(known: string[]) {
      // Halving keeps the sound files of a run on the fast path, in few scans.
      const half = files.length >> 1;
      if (half > 0) return [files.slice(0, half), files.slice(half)].map((some) => directScan(reading, some, known));
      const table = new RecordTable(reading);
      for (const file of files) await table.add(file);
      return table.finish(known);
    },
  };
  return jsonScan(reading, records, names);
}
