import type { RecordBatch } from 'apache-arrow';
import { UsageError } from '../core/errors.ts';
import type { SourceSettings } from '../core/settings/source.ts';
import { csv } from './csv/index.ts';
import { xlsx } from './csv/sheet.ts';
import { leadingBytes } from './input.ts';
import { json } from './json/index.ts';
import type { Format, InputFile } from './scan.ts';
import { leadingText } from './text/decode.ts';
import { parquet } from './typed/parquet.ts';
import { arrow, orc, recordBatchFormat } from './typed/record-batches.ts';

/** A format of the user's own. Its rows go through the same column matching, casts and rules as all others. */
export interface BatchReader {
  name: string;
  /** Such as `avro`. A file with one of these needs no `format` setting. */
  extensions: string[];
  /** `path` is on this machine, and decompressed if the file was gzip. */
  read(path: string, settings: SourceSettings): AsyncIterable<RecordBatch>;
}

const BUILT_IN = [csv, json, parquet, orc, arrow, xlsx];

/** Knows the formats, and which of them a file is in. */
export class ReaderFactory {
  private readonly own: Format[] = [];

  register(reader: BatchReader): void {
    const name = reader.name.toLowerCase();
    if (this.names().includes(name)) {
      throw new UsageError(`There is already a reader for "${name}".`, 'Give the new one another name.');
    }
    const extensions = reader.extensions.map((extension) => extension.replace(/^\./, '').toLowerCase());
    this.own.push(recordBatchFormat({ name, extensions }, (path, { request }) => reader.read(path, request.settings)));
  }

  names(): string[] {
    return [...BUILT_IN, { name: 'delta' }, ...this.own].map(({ name }) => name);
  }

  /** The format of that name; undefined for `delta`, which is a folder's format and not a file's. */
  named(name: string): Format | undefined {
    const wanted = name.toLowerCase();
    if (!this.names().includes(wanted)) {
      throw new UsageError(`There is no reader for the format "${name}".`, `Use one of: ${this.names().join(', ')}.`);
    }
    return [...BUILT_IN, ...this.own].find((format) => format.name === wanted);
  }

  /** A file's first bytes decide its format where they can, and its extension otherwise. A user's own reader goes first. */
  detect(file: InputFile): Format {
    const name = file.name.toLowerCase().replace(/\.gz$/, '');
    const byName = ({ extensions }: Format) => extensions.some((extension) => name.endsWith(`.${extension}`));
    const start = leadingBytes(file);
    const known = this.own.find(byName) ?? BUILT_IN.find(({ magic }) => magic?.test(start));
    if (known) return known;
    if (/^\s*(?:\[\s*)?\{\s*"/.test(leadingText(file))) return json;
    return BUILT_IN.find(byName) ?? (/^\s*(?:\{|\[\s*[{\]])/.test(leadingText(file)) ? json : csv);
  }
}
