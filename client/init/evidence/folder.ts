import path from 'node:path';
import { firstFew } from '../../../core/text.ts';
import { isValue } from '../../../formats/csv/syntax.ts';
import { openInput } from '../../../formats/input.ts';
import { snakeCase } from '../../../formats/names.ts';
import { visibleSheets } from '../../../formats/xlsx/index.ts';
import { requireSnapshot } from '../../../lake/delta/index.ts';
import type { Context } from '../../../runner/context.ts';
import { type Inspection, inspectFile } from '../../../sources/inspect.ts';
import { guessEncoding, isInUtf8, nonAsciiCells } from './encoding.ts';
import { subjectOf } from './names.ts';
import { undated } from './paths.ts';
import { whyUnreadable } from './read.ts';
import { scanFolder } from './scan.ts';
import { type ExportFile, headingsOf, type LeaveOut, type Table } from './table.ts';

const SHOWN_FILES = 6;
/** A first line of plain text with gaps. */
const ALIGNED = /^(?=.*(?:\S {2,}\S|(?:\S+ +){3}))[ -~]+\r?\n/;
const ADD = 'Add it under "sources" yourself, with';
const OFFSET = /\d:\d\d(\.\d+)?( ?[AP]M)? ?([-+]\d\d|(?![AP]M)[A-Z]{2,4}\b|[A-Z][a-z]+\/)/;

/** The tables in a folder. Files are one table if they are one platform's export, or differ only by a date or a number. */
export async function tablesInFolder(context: Context, folder: string, leaveOut: LeaveOut): Promise<Table[]> {
  const tables: Table[] = [];
  for (const entry of await scanFolder(context.work.storage, folder, context.project.folder, leaveOut)) {
    const subject = subjectOf(nameOf(entry, folder));
    const isNeeded = subject === 'order' || subject === 'line' || subject === 'refund';
    try {
      const input = entry.file && (await openInput(context.work, entry.name, entry.location));
      entry.nonAscii = input && (await nonAsciiCells(context, input));
      const head = input?.head.toString('latin1').replaceAll('\0', '') ?? '';
      entry.hasOffsets = OFFSET.test(head);
      if (ALIGNED.test(head) && !/[,;\t|]/.test(head)) {
        leaveOut(
          [entry],
          `Its columns seem to be aligned with spaces. ${ADD} delimiter: whitespace, and with header if it has no row of names.`,
          isNeeded,
        );
        continue;
      }
      const sheets = /\.xls[xm]$/i.test(entry.name) ? await visibleSheets(entry.location) : [];
      for (const sheet of sheets.length > 1 ? sheets : [undefined]) {
        const inspection = await inspect(context, entry, sheet);
        const flaw = flawOf(inspection.columns);
        if (flaw)
          leaveOut(
            [{ name: sheet ? `${entry.name} (${sheet})` : entry.name }],
            flaw,
            isNeeded && inspection.columns.length > 0,
          );
        else addTo(tables, tableOf(entry, folder, inspection, sheet));
      }
    } catch (error) {
      leaveOut([entry], whyUnreadable(context, error).replace('sources.file.', 'sources.NAME.'), isNeeded);
    }
  }
  return tables.map((table) => withOneEncoding(table, leaveOut));
}

async function inspect({ work, project }: Context, entry: ExportFile, sheet?: string): Promise<Inspection> {
  const { file, location } = entry;
  if (!file) return { columns: (await requireSnapshot(work, location)).schema.map(({ name }) => name) };
  return inspectFile(work, project.registry.readers, file, { encoding: guessEncoding([entry])?.encoding, sheet });
}

function flawOf(columns: string[]): string | undefined {
  if (columns.length === 0) return 'It has no records.';
  if (columns.filter((name) => isValue(name.replace(/_\d$/, ''))).length >= Math.max(1, columns.length / 3))
    return `Its first row has values, not names. Give it a row of names. Or ${ADD.toLowerCase()} its names as header: [...].`;
  return undefined;
}

/** A file that is named only by a date or a number takes the name of its folder. */
function nameOf({ location }: ExportFile, root: string): string {
  const names = [path.basename(location), path.basename(path.dirname(location)), path.basename(root)];
  const name = names.map(undated).find((one) => /\p{L}/u.test(one)) ?? 'orders';
  // A database's dumps are often named by schema and table, as `Sales.Customers` is.
  const [, schema = '', table = ''] = /^(\w+)\.(\w+)$/.exec(name) ?? [];
  return snakeCase(subjectOf(table) && subjectOf(schema) !== 'refund' ? table : name);
}

function tableOf(entry: ExportFile, root: string, { columns, layout }: Inspection, sheet?: string): Table {
  const name = sheet && /\p{L}/u.test(undated(sheet)) ? snakeCase(undated(sheet)) : nameOf(entry, root);
  const table: Table = {
    name,
    label: sheet ? `${entry.name} (${sheet})` : entry.name,
    place: path.dirname(entry.name).split(path.sep).map(undated).filter(Boolean).join('/'),
    subject: subjectOf(name),
    headings: headingsOf(columns),
    files: [entry],
    settings: sheet ? { sheet } : {},
  };
  if (!layout) return table;
  const { gives, export: title, missing } = layout;
  if (missing.length > 0)
    return {
      ...table,
      settings: { ...table.settings, layout: 'none' },
      nearLayout: `It is like ${title}, but lacks ${missing.join(', ')}.`,
    };
  const lacking = layout.lacking.map(({ names, loss }) => `There is no column ${names[0]}, so ${loss}.`);
  return { ...table, settings: { ...table.settings, layout: layout.name }, layout: { gives, title, lacking } };
}

function addTo(tables: Table[], added: Table): void {
  const index = tables.findIndex((table) => isSameTable(table, added));
  if (index < 0) tables.push(added);
  else tables[index] = together(tables[index] as Table, added);
}

function isSameTable(one: Table, other: Table): boolean {
  if (one.settings.layout !== other.settings.layout || !one.files[0]?.file || !other.files[0]?.file) return false;
  const isOneWorkbook = one.files.length === 1 && one.files[0] === other.files[0];
  if (String(one.settings.sheet) !== String(other.settings.sheet) && !isOneWorkbook) return false;
  if (one.layout) return true;
  const shared = one.headings.filter(({ key }) => other.headings.some((heading) => heading.key === key));
  return (
    one.name === other.name &&
    one.place === other.place &&
    shared.length > Math.max(one.headings.length, other.headings.length) / 2
  );
}

/** Two tables as one. */
export function together(one: Table, other: Table): Table {
  const files = [...new Set([...one.files, ...other.files])].sort((a, b) => (a.location < b.location ? -1 : 1));
  const sheets = [...new Set([one, other].flatMap(({ settings }) => settings.sheet ?? []))];
  const added = other.headings.filter(({ key }) => !one.headings.some((heading) => heading.key === key));
  return {
    ...one,
    label: `${firstFew(
      files.map(({ name }) => name),
      SHOWN_FILES,
    )}${sheets.length > 0 ? ` (${sheets.join(', ')})` : ''}`,
    headings: [...one.headings, ...added],
    files,
    settings: { ...one.settings, ...(sheets.length > 1 && { sheet: sheets }) },
  };
}

/** A source has only one encoding. Where some of a table's files are UTF-8, those in another encoding are left out. */
function withOneEncoding(table: Table, leaveOut: LeaveOut): Table {
  const inUtf8 = table.files.find((file) => isInUtf8(file));
  const others = inUtf8 ? table.files.filter((file) => isInUtf8(file) === false) : [];
  leaveOut(others, `It is not UTF-8, as ${inUtf8?.name} is. Save it as UTF-8 to use both.`, table.subject !== 'other');
  return withoutFiles(table, others);
}

export const withoutFiles = (table: Table, files: ExportFile[]): Table => {
  const rest = { ...table, files: table.files.filter((file) => !files.includes(file)) };
  return files.length > 0 ? together(rest, rest) : table;
};
