import type { ReadContext, Scan } from '../scan.ts';
import type { TextFile } from '../text/decode.ts';
import { recordsOf } from '../text/records.ts';
import { Spool } from '../text/spool.ts';
import { jsonScan, noteNames, SAMPLE_RECORDS } from './fields.ts';
import { jsonFramer, TOO_DEEP } from './framer.ts';

/** Collects the records of JSON files of any layout, as our own parser finds them. */
export class RecordTable {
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
        if (this.spool.rows < SAMPLE_RECORDS && !flaw) noteNames(this.names, text);
        this.spool.add(file.name, `line ${line}`, text, flaw);
      }
      await this.spool.drain();
    }
  }

  /** `known` are field names that the scan has even if its first records lack them. */
  async finish(known: string[] = []): Promise<Scan[]> {
    if (this.spool.rows === 0) return [];
    const { table, origins } = await this.spool.finish();
    const query = `SELECT __file, CASE WHEN __flaw IS NULL AND prefix(__raw, '{') AND json_valid(__raw) THEN __raw END AS __json,
                          CASE WHEN __flaw = '${TOO_DEEP}' THEN __flaw END AS __cause
                   FROM ${table}`;
    const names = [...new Set([...known, ...this.names])];
    return [jsonScan(this.reading, { files: this.files, query, origins, hasCause: true }, names)];
  }
}
