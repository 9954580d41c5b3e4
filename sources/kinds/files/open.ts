import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { UsageError } from '../../../core/errors.ts';
import { relativeLocation } from '../../../core/location.ts';
import { literal } from '../../../core/sql.ts';
import { exactly } from '../../../formats/csv/syntax.ts';
import type { ReaderFactory } from '../../../formats/factory.ts';
import { openInput } from '../../../formats/input.ts';
import { nameKey } from '../../../formats/names.ts';
import { changedScan, type Format, type InputField, type Scan, type ScanBuilder } from '../../../formats/scan.ts';
import type { StoredFile } from '../../../lake/storage/storage.ts';
import { classifierFor } from '../../layouts/classify.ts';
import type { Layout } from '../../layouts/index.ts';
import type { Reading } from '../../source.ts';
import type { StableSplit } from './consistent-read.ts';
import { sourceFileName, sourceRoot } from './listing.ts';

/** Files as scans, in order. `layouts` are those to recognize, if not the source's own. */
export async function openScans(
  reading: Reading,
  readers: ReaderFactory,
  files: StableSplit[],
  layouts?: Layout[],
): Promise<Scan[]> {
  const { work, request } = reading;
  const { format, version, timestamp } = request.settings;
  const given = format === undefined ? undefined : readers.named(format);
  if (files.length === 0) return [];
  if (version !== undefined || timestamp !== undefined) {
    throw new UsageError(
      `The source ${request.name} is not a Delta table, so it has no earlier versions.`,
      'Remove its version or timestamp.',
    );
  }
  const paths = (await work.storage.localPaths(files)).map((path, index) => files[index]?.copy ?? path);
  reading.files = files.map(({ location, bytes }, index) => ({
    name: sourceFileName(request, location),
    path: paths[index] as string,
    bytes,
  }));
  reading.hasGrown = files.some(({ grownFrom }) => grownFrom);
  const classify = classifierFor(request, layouts);
  const runs: { format: Format; kind?: string; builder: ScanBuilder }[] = [];
  for (const [index, stored] of files.entries()) {
    // Small files are read with blocking calls; a pause lets heartbeats and cancellation through.
    if (index % 500 === 499) await yieldToEventLoop(undefined, { signal: work.signal });
    const { location, grownFrom } = stored;
    const path = paths[index] as string;
    const file = await openInput(work, sourceFileName(request, location), path);
    const format = given ?? readers.detect(file);
    if (grownFrom && format.resumes && !reading.isQueried) file.grownFrom = { ...grownFrom, path };
    else if (grownFrom) reading.replaced?.push({ name: grownFrom.name, since: grownFrom.since });
    const { kind, settings } = classify?.(file, format) ?? {};
    if (runs.at(-1)?.format !== format || runs.at(-1)?.kind !== kind) {
      const own = settings && { ...reading, request: { ...request, settings: { ...request.settings, ...settings } } };
      runs.push({ format, kind, builder: format.open(own ?? reading) });
    }
    await runs.at(-1)?.builder.add(file);
  }
  const partitions = partitionFields(reading, files);
  const scans: Scan[][] = [];
  for (const { builder } of runs) scans.push(await builder.finish());
  return scans.flat().map((scan) => withFields(scan, partitions));
}

const unescaped = (name: string) =>
  name.replace(/%([0-7][\da-f])/gi, (_, hex) => String.fromCharCode(parseInt(hex, 16)));

/** The columns that folders such as `year=2022` give, as Hive and Spark write them. */
function partitionFields({ request }: Reading, files: StoredFile[]): InputField[] {
  const root = sourceRoot(request);
  const keys = new Set<string>();
  for (const { location } of files) {
    for (const [, key = ''] of (relativeLocation(root, location) ?? '').matchAll(/(?<=^|\/)([^/=]+)=[^/]*\//g))
      keys.add(key);
  }
  return [...keys].map((key) => {
    const pattern = `^(?:.*/)?${exactly(key)}=([^/]*)/`;
    const value = `nullif(regexp_extract(__file, ${literal(pattern)}, 1), '__HIVE_DEFAULT_PARTITION__')`;
    return {
      name: unescaped(key),
      sql: `coalesce(try(url_decode(${value})), ${value})`,
      type: 'cell',
      partition: true,
    };
  });
}

/** Adds the fields of partition folders to a scan, except those that its files have too. */
function withFields(scan: Scan, fields: InputField[]): Scan {
  if (fields.length === 0) return scan;
  return changedScan(scan, (one) => {
    const own = new Set(one.fields.map(({ name }) => nameKey(name)));
    return { ...one, fields: [...one.fields, ...fields.filter(({ name }) => !own.has(nameKey(name)))] };
  });
}
