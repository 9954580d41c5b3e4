import { UsageError } from '../core/errors.ts';
import { joinLocation, type Location } from '../core/location.ts';
import { printable } from '../core/text.ts';
import { hasDeltaLog } from '../lake/catalog.ts';
import type { Workspace } from '../lake/workspace.ts';

// A file sink replaces its whole folder, so a wrong path could destroy what is not its own.

/** A disk allows 255, and the hidden folders beside an output add to its name. */
const LONGEST_NAME_BYTES = 200;
const FIX = 'Give the sink a folder of its own inside the lake, such as "exports/buyers".';

const refusal = (written: string, reason: string) => new UsageError(`The output path "${written}" ${reason}.`, FIX);

/** The folder names from the lake down to an output. */
export function outputNames(written: string): string[] {
  const names = written.split('/').filter((name) => name !== '' && name !== '.');
  if (/^(\/|[a-z][a-z0-9]*:\/)/i.test(written) || names.includes('..')) throw refusal(written, 'may leave the lake');
  if (/[\\\p{Cc}]/u.test(written)) throw refusal(written, 'holds a backslash or a control character');
  if (names.some((name) => Buffer.byteLength(name) > LONGEST_NAME_BYTES)) {
    throw refusal(written, `has a name of more than ${LONGEST_NAME_BYTES} bytes`);
  }
  if (names.length === 0) throw refusal(written, 'is the lake itself');
  if (names.some((name) => /^[_.]/.test(name))) {
    throw refusal(written, 'has a name that starts with "_" or ".", and those are kept for cartlake itself');
  }
  return names;
}

/** The folder for an output, provided that replacing it harms no table and no one's own files. */
export async function replaceableFolder({ storage, lake }: Workspace, names: string[]): Promise<Location> {
  const written = names.join('/');
  await Promise.all(
    names.map(async (_, index) => {
      const step = joinLocation(lake, ...names.slice(0, index + 1));
      const [isTable, file] = await Promise.all([hasDeltaLog(storage, step), storage.stat(step)]);
      if (isTable) throw refusal(written, `lies in the Delta table ${step}`);
      if (file) throw refusal(written, `needs a folder where the file ${step} is`);
    }),
  );
  const folder = joinLocation(lake, ...names);
  const found = (await storage.walk(folder)).map(({ location }) => location.slice(folder.length));
  for (const file of found) {
    const [, owner, kept] = /^(.*?)\/(_delta_log|_system)\//s.exec(file) ?? [];
    if (kept === '_delta_log') throw refusal(written, `would replace the Delta table ${folder}${owner}`);
    if (kept) throw refusal(written, `would replace the checkpoints in ${folder}${owner}/${kept}`);
  }
  const foreign = foreignFile(found);
  if (foreign) throw refusal(written, `would remove ${printable(folder + foreign)}, which is no earlier output of it`);
  return folder;
}

/**
 * A file that shows the folder to be no earlier output, if any. An output, ours or Spark's, has `part-` files and no
 * folders but partitions. Other files beside `part-` files are replaced with them.
 */
function foreignFile(files: string[]): string | undefined {
  const belowPartitions = (file: string) => file.replace(/^(\/[^/]+=[^/]*(?=\/))*\//, '');
  const visible = files.filter((file) => !/^[_.]/.test(belowPartitions(file)));
  const isOutput = visible.some((file) => belowPartitions(file).startsWith('part-'));
  return visible.find((file) => !isOutput || belowPartitions(file).includes('/'));
}
