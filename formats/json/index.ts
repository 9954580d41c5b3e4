import type { Format, Guess, InputFile, ReadContext, Scan, ScanBuilder } from '../scan.ts';
import { isLarge, type LargeText, openText, type TextFile } from '../text/decode.ts';
import { growthOf, noteCut } from '../text/growth.ts';
import { evenRuns, InPlaceFiles } from '../text/in-place.ts';
import { noteNames, SAMPLE_RECORDS } from './fields.ts';
import { jsonFramer } from './framer.ts';
import { linesScan, verifiedScans } from './in-place.ts';
import { RecordTable } from './table.ts';
import { dottedStrings, uniformScan } from './uniform.ts';

export const json: Format = {
  name: 'json',
  extensions: ['json', 'jsonl', 'ndjson'],
  resumes: true,
  open: (reading) => new JsonScanBuilder(reading),
};

interface Lines {
  file: LargeText;
  names: Set<string>;
  /** See `dottedStrings`. */
  dotted: Set<string>;
}

/** DuckDB reads large JSON Lines files in place. All other files are first cut into records by our own parser. */
class JsonScanBuilder implements ScanBuilder {
  private readonly runs: (RecordTable | Lines[])[] = [];
  private readonly inPlace: InPlaceFiles;

  constructor(private readonly reading: ReadContext) {
    this.inPlace = new InPlaceFiles(reading);
  }

  async add(input: InputFile): Promise<void> {
    const file = input.grownFrom
      ? await this.restOf(input)
      : await openText(this.reading, input, { verifyLater: true, mayBeCut: true });
    const run = this.runs.at(-1);
    const follows = run !== undefined && !(run instanceof RecordTable);
    const names = (isLarge(file) || follows) && namesInLines(file);
    const large = names && names.size > 0 && (await this.inPlace.take(file, follows));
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
    const { reading } = this;
    const scans: Scan[] = [];
    for (const run of this.runs) {
      if (run instanceof RecordTable) scans.push(...(await run.finish()));
      else
        for (const some of evenRuns(run, reading.work.singleThreadedSessions)) {
          const [files, names] = [some.map(({ file }) => file), [...some[0].names]];
          const guess: Guess = { verified: (session) => verifiedScans(reading, session, files, names) };
          scans.push(await uniformScan(reading, files, linesScan(reading, files, names), some[0].dotted, guess));
        }
    }
    return scans;
  }
}

/** The field names at the start of a JSON Lines file; undefined if it is laid out in another way. */
function namesInLines({ head, path }: TextFile): Set<string> | undefined {
  const lines = head
    .split('\n', SAMPLE_RECORDS + 1)
    .slice(0, path ? -1 : SAMPLE_RECORDS)
    .filter((line) => line.trim());
  const names = new Set<string>();
  const records = lines.filter((line) => noteNames(names, line));
  return records.length > lines.length / 2 ? names : undefined;
}
