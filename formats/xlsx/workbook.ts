import { posix } from 'node:path';
import { DataError, UsageError } from '../../core/errors.ts';
import { printable } from '../../core/text.ts';
import { check } from '../binary/file.ts';
import { type Archive, localName } from './archive.ts';
import { builtInStyle, type NumberStyle, styleOfFormat, unescaped } from './values.ts';

export interface Sheet {
  name: string;
  part: string;
  hidden: boolean;
}

/** One sheet, and all that its cells refer to. */
export interface SheetContext {
  sheet: Sheet;
  /** The names of the other visible sheets. */
  others: string[];
  strings: string[];
  styles: NumberStyle[];
  from1904: boolean;
  /** The writer left it to Excel to calculate the formulas. */
  calculatesOnLoad: boolean;
}

interface Relation {
  id: string | undefined;
  kind: string;
  part: string;
}

export async function openSheet(archive: Archive, wanted: string | undefined): Promise<SheetContext> {
  if (archive.has('content.xml')) throw otherSpreadsheet(archive.path, 'an OpenDocument file');
  if (archive.has('xl/workbook.bin')) throw otherSpreadsheet(archive.path, 'a binary workbook (.xlsb)');
  const workbook = partOfKind(await readRelations(archive, ''), 'officeDocument');
  check(workbook, 'it holds no workbook');
  const relations = await readRelations(archive, workbook);

  const sheets: Sheet[] = [];
  let [from1904, calculatesOnLoad] = [false, false];
  await archive.parse(workbook, {
    open(element, attributes) {
      if (element === 'workbookPr') from1904 ||= ['1', 'true'].includes(attributes.date1904 ?? '');
      if (element === 'calcPr') calculatesOnLoad = ['1', 'true'].includes(attributes.fullCalcOnLoad ?? '');
      if (element !== 'sheet') return;
      const { name = '', state = 'visible' } = attributes;
      const id = Object.entries(attributes).find(([key]) => localName(key) === 'id')?.[1];
      const relation = relations.find((candidate) => candidate.id === id);
      check(relation, `its sheet "${name}" is missing`);
      if (relation.kind !== 'worksheet') return;
      sheets.push({ name: unescaped(name), part: relation.part, hidden: state !== 'visible' });
    },
  });

  const [strings, styles] = [partOfKind(relations, 'sharedStrings'), partOfKind(relations, 'styles')];
  const sheet = chooseSheet(archive.path, sheets, wanted);
  return {
    sheet,
    others: sheets.filter((other) => other !== sheet && !other.hidden).map(({ name }) => name),
    strings: strings && archive.has(strings) ? await readStrings(archive, strings) : [],
    styles: styles ? await readStyles(archive, styles) : [],
    from1904,
    calculatesOnLoad,
  };
}

export function otherSpreadsheet(path: string, kind: string): DataError {
  return new DataError(`${path} is ${kind}, which cannot be read.`, 'Save it as .xlsx, without a password, or as CSV.');
}

function chooseSheet(path: string, sheets: Sheet[], wanted: string | undefined): Sheet {
  check(sheets[0], 'it holds no worksheet');
  if (wanted === undefined) return sheets.find(({ hidden }) => !hidden) ?? sheets[0];
  const folded = (name: string) => name.trim().toLowerCase();
  const sheet =
    sheets.find(({ name }) => name === wanted) ?? sheets.find(({ name }) => folded(name) === folded(wanted));
  if (sheet) return sheet;
  throw new UsageError(
    `${path} has no sheet "${printable(wanted)}".`,
    `Set sheet to one of: ${sheets.map(({ name }) => `"${printable(name)}"`).join(', ')}.`,
  );
}

function partOfKind(relations: Relation[], kind: string): string | undefined {
  return relations.find((relation) => relation.kind === kind)?.part;
}

/** The parts that a part links to. The archive's own links are those of the part with no name. */
async function readRelations(archive: Archive, owner: string): Promise<Relation[]> {
  const folder = posix.dirname(owner);
  const relations: Relation[] = [];
  await archive.parse(posix.join(folder, '_rels', `${posix.basename(owner)}.rels`), {
    open(element, { Id: id, Type: type = '', Target: target = '' }) {
      if (element !== 'Relationship') return;
      const part = posix.resolve('/', folder, target.replaceAll('\\', '/')).slice(1);
      relations.push({ id, kind: posix.basename(type), part });
    },
  });
  return relations;
}

/** Joins the runs of a formatted string, and leaves out the phonetic hints that Japanese Excel adds. */
export class RichText {
  private gathered = '';
  private inText = false;
  private inHint = false;

  open(element: string): void {
    if (element === 'rPh') this.inHint = true;
    this.inText = element === 't' && !this.inHint;
  }

  text(text: string): void {
    if (this.inText) this.gathered += text;
  }

  close(element: string): void {
    if (element === 'rPh') this.inHint = false;
    this.inText = false;
  }

  take(): string {
    const text = unescaped(this.gathered);
    this.gathered = '';
    return text;
  }
}

async function readStrings(archive: Archive, part: string): Promise<string[]> {
  const strings: string[] = [];
  const rich = new RichText();
  await archive.parse(part, {
    open: (element) => rich.open(element),
    text: (text) => rich.text(text),
    close: (element) => (element === 'si' ? strings.push(rich.take()) : rich.close(element)),
  });
  return strings;
}

async function readStyles(archive: Archive, part: string): Promise<NumberStyle[]> {
  const custom = new Map<number, NumberStyle>();
  const formatIds: number[] = [];
  // Conditional and named styles use the same elements, in lists of their own.
  let list: string | undefined;
  await archive.parse(part, {
    open(element, { numFmtId = '0', formatCode = '' }) {
      if (element === 'numFmts' || element === 'cellXfs') list = element;
      if (list === 'numFmts' && element === 'numFmt') custom.set(Number(numFmtId), styleOfFormat(formatCode));
      if (list === 'cellXfs' && element === 'xf') formatIds.push(Number(numFmtId));
    },
    close(element) {
      if (element === list) list = undefined;
    },
  });
  return formatIds.map((id) => custom.get(id) ?? builtInStyle(id));
}
