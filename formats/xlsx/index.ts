import yauzl from 'yauzl';
import { readBinary } from '../binary/file.ts';
import { allowedGrowth } from '../limits.ts';
import { Archive } from './archive.ts';
import { RowParser, type SheetRow } from './rows.ts';
import { openSheet, otherSpreadsheet } from './workbook.ts';

/** The container of Excel 97 files, in which newer workbooks are also wrapped when they get a password. */
const COMPOUND_FILE = 'd0cf11e0';

/**
 * The rows that hold a value, of the named sheet or else the first visible one, with every cell as text.
 * `passedOver` is called if no sheet was named and more than one is visible.
 */
export function readSheet(
  path: string,
  sheet?: string,
  passedOver?: (read: string, others: string[]) => void,
): AsyncGenerator<SheetRow> {
  return readBinary(path, 'an Excel workbook', async function* (file) {
    if ((await file.read(0, 4)).toString('hex') === COMPOUND_FILE) {
      throw otherSpreadsheet(path, 'an Excel 97 file (.xls) or a workbook with a password');
    }
    const zip = await yauzl.openPromise(path, { autoClose: false });
    try {
      const archive = await Archive.open(path, zip);
      const context = await openSheet(archive, sheet);
      if (sheet === undefined && context.others.length > 0) passedOver?.(context.sheet.name, context.others);
      const rows = new RowParser(path, context, allowedGrowth(file.size));
      for await (const _ of archive.parseInSteps(context.sheet.part, rows)) yield* rows.finished.splice(0);
    } finally {
      zip.close();
    }
  });
}

/** The names of a workbook's visible sheets. */
export async function visibleSheets(path: string): Promise<string[]> {
  const zip = await yauzl.openPromise(path, { autoClose: false });
  try {
    const { sheet, others } = await openSheet(await Archive.open(path, zip), undefined);
    return [sheet.name, ...others];
  } finally {
    zip.close();
  }
}
