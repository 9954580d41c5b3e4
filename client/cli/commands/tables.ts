import { UsageError } from '../../../core/errors.ts';
import { plural, printable } from '../../../core/text.ts';
import { durationMs } from '../../../core/units.ts';
import { dropTables, tablesToDrop } from '../../../runner/maintenance/drop.ts';
import { listTables, optimizeTable, tableHistory, vacuumTable } from '../../../runner/maintenance/tables.ts';
import { readablePath, readableSize, readableTime } from '../../format.ts';
import { canAsk, confirm } from '../terminal/input.ts';
import { notice, print, printJson, warn } from '../terminal/output.ts';
import { renderRows } from '../terminal/table.ts';
import { type Flags, withProjectLake } from './open-project.ts';

export const tables = (flags: Flags) =>
  withProjectLake(flags, async (context) => {
    const tables = await listTables(context);
    if (flags.json) return printJson(tables);
    if (tables.length === 0)
      return notice(
        `${readablePath(context.work.lake)} has no tables yet. "cartlake run" and "cartlake import" make them.`,
      );
    const rows = tables.map(({ name, materialized, version, rows, files, bytes, updatedAt }) => ({
      table: name,
      version,
      rows,
      files,
      size: bytes === undefined ? undefined : readableSize(bytes),
      updated: updatedAt === undefined ? materialized : readableTime(updatedAt),
    }));
    print(renderRows(rows, { forReading: true }));
    for (const { problem } of tables) if (problem) warn(problem);
  });

export async function history(table: string, flags: Flags & { limit?: number }): Promise<void> {
  const commits = await withProjectLake(flags, (context) => tableHistory(context, table, flags.limit));
  if (flags.json) return printJson(commits);
  const rows = commits.map(({ version, timestamp, operation, mode, rowsAdded, filesAdded, filesRemoved, engine }) => ({
    version,
    time: readableTime(timestamp),
    operation: mode ? `${operation} (${mode.toLowerCase()})` : operation,
    'rows added': rowsAdded,
    'files added': filesAdded,
    'files removed': filesRemoved,
    by: engine,
  }));
  print(renderRows(rows, { forReading: true }));
}

export const optimize = (table: string, flags: Flags) =>
  withProjectLake(flags, async (context) => {
    const { name, version, filesRemoved, filesAdded } = await optimizeTable(context, table);
    if (filesRemoved === 0) print(`${name} has no small files to merge.`);
    else print(`Merged ${plural(filesRemoved, 'file')} of ${name} into ${filesAdded}, as version ${version}.`);
  });

export const vacuum = (table: string, flags: Flags & { retain?: string; dryRun?: boolean; force?: boolean }) =>
  withProjectLake(flags, async (context) => {
    const { retain, dryRun, force } = flags;
    const retainMs = retain === undefined ? undefined : durationMs(retain);
    const { name, files, bytes } = await vacuumTable(context, table, { retainMs, dryRun, force });
    if (dryRun) for (const file of files) print(printable(readablePath(file)));
    print(
      `${dryRun ? 'Would delete' : 'Deleted'} ${plural(files.length, 'file')} (${readableSize(bytes)}) of ${name}.`,
    );
  });

export const drop = (table: string, flags: Flags & { yes?: boolean; dryRun?: boolean }) =>
  withProjectLake(flags, async (context) => {
    const tables = await tablesToDrop(context, table);
    const listed = tables
      .map(({ name, rows }) => `${name}${rows === undefined ? '' : ` (${plural(rows, 'row')})`}`)
      .join(' and ');
    if (flags.dryRun) return print(`Would drop ${listed}.`);
    if (!flags.yes && !canAsk())
      throw new UsageError(`Dropping ${listed} cannot be undone, so nothing was changed.`, 'Add --yes.');
    if (!flags.yes) await confirm(`Drop ${listed}, with all earlier versions? This cannot be undone.`);
    await dropTables(
      context,
      tables.map(({ name }) => name),
    );
    print(`Dropped ${listed}.`);
  });
