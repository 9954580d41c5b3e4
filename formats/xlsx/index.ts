import { BinaryFile, check, unreadable } from '../binary/file.ts';
import { Archive } from './archive.ts';
import { RowParser, type SheetRow } from './rows.ts';
import { openSheet, otherSpreadsheet } from './workbook.ts';

/** The container of Excel 97 files, in which newer workbooks are also wrapped when they get a password. */
const COMPOUND_FILE = 'd0cf11e0';

/**
 * The rows that hold a value, of the named sheet or else the first visible one, with every cell as text.
 * `passedOver` is called if no sheet was named and more than one is visible.
 */
export async function* readSheet(
  path: string,
  sheet?: string,
  passedOver?: (read: string, others: string[]) => void,
): AsyncGenerator<SheetRow> {
  let archive: Archive | undefined;
  try {
    await checkContainer(path);
    archive = await Archive.open(path);
    const context = await openSheet(archive, sheet);
    if (sheet === undefined && context.others.length > 0) passedOver?.(context.sheet.name, context.others);
    const rows = new RowParser(path, context, archive.allowedBytes);
    for await (const _ of archive.parseInSteps(context.sheet.part, rows)) yield* rows.finished.splice(0);
  } catch (error) {
    throw unreadable(path, 'an Excel workbook', error);
  } finally {
    archive?.close();
  }
}

async function checkContainer(path: string): Promise<void> {
  const file = await BinaryFile.open(path);
  const start = await file.read(0, Math.min(4, file.size)).finally(() => file.close());
  check(file.size > 0, 'it is empty');
  if (start.toString('hex') === COMPOUND_FILE) {
    throw otherSpreadsheet(path, 'an Excel 97 file (.xls) or a workbook with a password');
  }
  check(start.toString('latin1').startsWith('PK'), 'it does not start as one');
}
