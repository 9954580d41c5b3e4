import { constants, copyFile, mkdir, readdir, rename, rm } from 'node:fs/promises';
import path from 'node:path';
import { DataError } from '../core/errors.ts';
import { parquetScan } from '../core/sql.ts';
import { printable } from '../core/text.ts';
import type { StagedFiles } from '../engine/staged-files.ts';
import { splitByPartition } from '../lake/partitions.ts';
import type { Workspace } from '../lake/workspace.ts';
import { ENCODERS } from './encoders.ts';
import { outputNames, replaceableFolder } from './output-folder.ts';
import {
  choiceOption,
  partitionOption,
  refuseOtherOptions,
  type SinkKind,
  type SinkSpec,
  type TextOptions,
  textOption,
  type Writer,
} from './sink.ts';

const FORMATS = Object.keys(ENCODERS) as (keyof typeof ENCODERS)[];
/** A smaller output is encoded again as one file. A larger one is copied as the staged files that it already is. */
const SMALL_OUTPUT_BYTES = 16 * 2 ** 20;

interface Output extends TextOptions {
  format: keyof typeof ENCODERS;
  /** An empty folder on this machine, to be filled. */
  folder: string;
}

export const filesSink: SinkKind = (spec) => {
  refuseOtherOptions(spec, ['path', 'format']);
  return folderWriter(spec, writePlain);
};

export const partitionedSink: SinkKind = (spec) => {
  refuseOtherOptions(spec, ['path', 'format', 'partitionBy']);
  const columns = partitionOption(spec, { required: true });
  return folderWriter(spec, (work, staged, output) => writePartitions(work, staged, output, columns));
};

/** Builds the whole output in a scratch folder, and only then puts it in the old one's place. */
function folderWriter(spec: SinkSpec, fill: typeof writePlain): Writer {
  const names = outputNames(textOption(spec, 'path', 'exports/buyers'));
  const format = choiceOption(spec, 'format', FORMATS);
  const write: Writer = async (work, staged, { escapeFormulas }) => {
    const target = await replaceableFolder(work, names);
    const folder = await work.scratchPath();
    await mkdir(folder);
    await fill(work, staged, { format, folder, escapeFormulas });
    work.signal?.throwIfAborted();
    await work.storage.replaceFolder(folder, target);
    return target;
  };
  return Object.assign(write, { replacesFolder: true });
}

const partName = (format: string, index = 0) => `part-${String(index).padStart(5, '0')}.${format}`;

async function writePlain(work: Workspace, staged: StagedFiles, output: Output): Promise<void> {
  const { format, folder } = output;
  const { files } = staged;
  const fitAsTheyAre = !staged.omitted && (files.length === 1 || staged.bytes >= SMALL_OUTPUT_BYTES);
  if (format !== 'parquet' || !fitAsTheyAre) {
    await ENCODERS[format](work, await work.query(staged), path.join(folder, partName(format)), output);
    return;
  }
  const paths = await work.storage.localPaths(files.map((file) => file.location));
  for (const [index, file] of paths.entries()) {
    // A hard link is unsafe: a table may have the same file, and a user who saves over the output would change it.
    await copyFile(file, path.join(folder, partName(format, index)), constants.COPYFILE_FICLONE);
  }
}

async function writePartitions(work: Workspace, staged: StagedFiles, output: Output, columns: string[]): Promise<void> {
  const { format, folder } = output;
  const partitions = await splitByPartition(work, await work.query(staged), columns);
  // With no rows there are no partition folders, so one empty file has all the columns.
  if (partitions.length === 0) return writePlain(work, staged, output);
  await makeFolders(
    folder,
    partitions.map((partition) => partition.folder),
  );
  for (const partition of partitions) {
    const file = path.join(folder, partition.folder, partName(format));
    if (format === 'parquet') {
      await rename(partition.path, file);
    } else {
      const rows = `SELECT * FROM ${parquetScan([partition.path])}`;
      await ENCODERS[format](work, rows, file, output);
      await rm(partition.path);
    }
  }
}

/** Some disks, such as a Mac's, take "NY" and "ny" for one name, and one partition would overwrite the other. */
async function makeFolders(parent: string, folders: string[]): Promise<void> {
  for (const folder of folders) await mkdir(path.join(parent, folder), { recursive: true });
  const made = new Set(await readdir(parent, { recursive: true }));
  const merged = folders.find((folder) => !made.has(folder));
  if (merged === undefined) return;
  throw new DataError(
    `This disk cannot tell the partition ${printable(merged)} from one that is spelled almost the same.`,
    'Spell such values one way, or write to a Delta table.',
  );
}
