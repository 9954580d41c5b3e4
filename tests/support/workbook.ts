import { zipOf } from './zip.ts';

/** A workbook with these sheets, each a list of rows. A name that starts with a dot is a hidden sheet. */
export function workbook(sheets, calculation = '') {
  const names = Object.keys(sheets);
  const each = (make) => names.map(make).join('');
  const cell = (text) =>
    text === null
      ? '<c/>'
      : text[0] === '='
        ? `<c><f>${text}</f><v>0</v></c>`
        : `<c t="inlineStr"><is><t>${text}</t></is></c>`;
  const row = (cells) => `<row>${cells.map(cell).join('')}</row>`;
  const parts = {
    '_rels/.rels': '<all><Relationship Type="x/officeDocument" Target="book.xml"/></all>',
    '_rels/book.xml.rels': `<all>${each((_, id) => `<Relationship Id="${id}" Type="x/worksheet" Target="${id}.xml"/>`)}</all>`,
    'book.xml': `<all>${calculation}${each((name, id) => `<sheet name="${name}" id="${id}" state="${name[0] === '.' ? 'hidden' : 'visible'}"/>`)}</all>`,
    ...Object.fromEntries(
      names.map((name, id) => [`${id}.xml`, `<sheetData>${sheets[name].map(row).join('')}</sheetData>`]),
    ),
  };
  return zipOf(parts);
}
