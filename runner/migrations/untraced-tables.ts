import { DataError } from '../../core/errors.ts';
import { printable, shortName } from '../../core/text.ts';
import { refreshOptions } from '../../lake/checkpoints.ts';
import type { FilesRead } from '../corrections/files.ts';
import { filesLostByRefresh } from '../corrections/refresh.ts';
// In format version 1, a table with logic of its own kept no records, so nothing says which file each row came from.

/** Such a table can only lose a file by reading its other files again. Fails if one of those is gone or was overwritten. */
export async function assertRereadable(filesRead: FilesRead, leaving: string[]): Promise<void> {
  const [lost] = (await filesLostByRefresh(filesRead)).filter(({ name }) => !leaving.includes(name));
  if (!lost) return;
  const { name } = filesRead.table;
  throw new DataError(
    `${shortName(name)} dates from a cartlake that did not note which file each row came from, so it has to read its files again, and ${printable(filesRead.names.path(lost.name))} is gone or was overwritten.`,
    `Put that file back, or give up its rows by running with ${refreshOptions(name)}.`,
  );
}
