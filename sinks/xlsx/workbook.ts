import { createReadStream, createWriteStream } from 'node:fs';
import { rm } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { ZipFile } from 'yazl';
import { ident, parquetScan } from '../../core/sql.ts';
import type { Workspace } from '../../lake/workspace.ts';
import { writeLines } from '../encoders.ts';
import { headingRow, valueRow } from './cells.ts';

/** With the heading, all that a sheet can hold. */
const ROWS_IN_A_SHEET = 2 ** 20 - 1;

const XML = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n';
const SCHEMAS = 'http://schemas.openxmlformats.org';
const MAIN = `xmlns="${SCHEMAS}/spreadsheetml/2006/main"`;
const RELATIONS = `${SCHEMAS}/officeDocument/2006/relationships`;

const format = (id: number, font = 0) => `<xf numFmtId="${id}" fontId="${font}" applyNumberFormat="1" applyFont="1"/>`;

/** The `cellXfs` are the default, and then those of `STYLES`. Format 49 is text. */
const STYLE_SHEET = `<styleSheet ${MAIN}>
<numFmts><numFmt numFmtId="164" formatCode="yyyy\\-mm\\-dd"/><numFmt numFmtId="165" formatCode="yyyy\\-mm\\-dd\\ hh:mm:ss"/></numFmts>
<fonts><font><sz val="11"/><name val="Calibri"/></font><font><b/><sz val="11"/><name val="Calibri"/></font></fonts>
<fills><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>
<borders><border/></borders><cellStyleXfs><xf/></cellStyleXfs>
<cellXfs>${format(0)}${format(49)}${format(49, 1)}${format(164)}${format(165)}</cellXfs>
<cellStyles><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>`;

/** All but the sheets, by path. */
function parts(sheets: number[]): Record<string, string> {
  const relationships = (targets: [type: string, path: string][]) =>
    `<Relationships xmlns="${SCHEMAS}/package/2006/relationships">${targets
      .map(([type, path], index) => `<Relationship Id="rId${index + 1}" Type="${RELATIONS}/${type}" Target="${path}"/>`)
      .join('')}</Relationships>`;
  const typed = (path: string, type: string) =>
    `<Override PartName="/xl/${path}" ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.${type}+xml"/>`;
  const each = (write: (sheet: number) => string) => sheets.map(write).join('');
  return {
    '[Content_Types].xml': `<Types xmlns="${SCHEMAS}/package/2006/content-types">
<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>
${typed('workbook.xml', 'sheet.main')}${typed('styles.xml', 'styles')}${each((sheet) => typed(sheetPath(sheet), 'worksheet'))}</Types>`,
    '_rels/.rels': relationships([['officeDocument', 'xl/workbook.xml']]),
    'xl/workbook.xml': `<workbook ${MAIN} xmlns:r="${RELATIONS}"><sheets>${each(
      (sheet) => `<sheet name="Sheet${sheet}" sheetId="${sheet}" r:id="rId${sheet}"/>`,
    )}</sheets></workbook>`,
    'xl/_rels/workbook.xml.rels': relationships([
      ...sheets.map((sheet): [string, string] => ['worksheet', sheetPath(sheet)]),
      ['styles', 'styles.xml'],
    ]),
    'xl/styles.xml': STYLE_SHEET,
  };
}

const sheetPath = (sheet: number) => `worksheets/sheet${sheet}.xml`;

/** Writes a query's rows as a workbook, in bounded memory. Rows that one sheet cannot hold go on in the next. */
export async function writeWorkbook(work: Workspace, query: string, file: string, rowsInASheet = ROWS_IN_A_SHEET) {
  // The query runs once, so that no row can be on two sheets or on none.
  const { path, rows, schema } = await work.session.writeParquet(query, await work.scratchPath('.parquet'));
  const { heading } = await work.session.row<{ heading: string }>(
    `SELECT ${headingRow(schema.map(({ name }) => name))} AS heading`,
  );
  const cells = valueRow(
    schema.map(({ name, type }) => ({ sql: `source.${ident(name)}`, type })),
    work.timeZone,
  );

  async function* sheetXml(sheet: number): AsyncGenerator<string> {
    const lines = await work.scratchPath();
    const part = `FROM ${parquetScan([path])} LIMIT ${rowsInASheet} OFFSET ${(sheet - 1) * rowsInASheet}`;
    await writeLines(work, `SELECT ${cells} FROM (${part}) source`, lines, { header: false });
    yield `${XML}<worksheet ${MAIN}><sheetViews><sheetView workbookViewId="0"><pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>`;
    yield `<cols><col min="1" max="${schema.length}" width="20" customWidth="1"/></cols><sheetData>${escapeControls(heading)}`;
    for await (const chunk of createReadStream(lines, { encoding: 'utf8', highWaterMark: 2 ** 20 }))
      yield escapeControls(chunk);
    yield '</sheetData></worksheet>';
    await rm(lines);
  }

  const sheets = Array.from({ length: Math.max(1, Math.ceil(rows / rowsInASheet)) }, (_, index) => index + 1);
  const zip = new ZipFile();
  const output = zip.outputStream as Readable;
  const fail = (error: Error) => output.destroy(error);
  zip.on('error', fail);
  for (const [name, content] of Object.entries(parts(sheets))) zip.addBuffer(Buffer.from(XML + content), name);
  for (const sheet of sheets) {
    const content = Readable.from(sheetXml(sheet), { objectMode: false }).on('error', fail);
    zip.addReadStream(content, `xl/${sheetPath(sheet)}`, { compressionLevel: 1 });
  }
  zip.end();
  await pipeline(output, createWriteStream(file), { signal: work.signal });
  return rows;
}

/** XML cannot hold these, and would turn a carriage return into a line feed. */
const escapeControls = (xml: string) =>
  xml.replace(
    /[^\t\n -\ufffd]/g,
    (character) => `_x${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}_`,
  );
