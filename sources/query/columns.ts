import { distinctNames, nameKey } from '../../formats/names.ts';
import type { InputField, Scan } from '../../formats/scan.ts';
import { trimmed } from '../../formats/text/sql.ts';
import { fieldNames } from '../scans.ts';
import { textOf } from '../schema/casts/index.ts';
import { declaredColumns, type Names, type Signature } from './signature.ts';

/** A column of the view `records`. */
export interface RecordColumn {
  name: string;
  /** `any` is text, or JSON where all its values are nested. */
  kind: 'any' | 'text' | 'number' | 'json';
  fieldIn(scan: Scan): InputField | undefined;
}

/** With all its digits. */
export const exactText = (field: InputField): string => textOf(field, field.exact ?? field.sql);

const sameName = (a: string, b: string) => a.toLowerCase() === b.toLowerCase();

/**
 * The fields with this name, the exact spelling first. JSON records may use several spellings, while of a header only
 * one counts.
 */
export function fieldsNamed({ fields, open }: Scan, name: string): InputField[] {
  const alike = fields.filter((field) => nameKey(field.name) === nameKey(name));
  const ordered = [...new Set([...alike.filter((field) => sameName(field.name, name)), ...alike])];
  return open ? ordered : ordered.slice(0, 1);
}

/** A value without surrounding spaces, and null if nothing else is there. */
export const cellText = (field: InputField): string =>
  field.type === 'string' || field.type === 'json' ? trimmed(exactText(field)) : exactText(field);

/** The first of a column's names that has a value. */
function declaredField(scan: Scan, names: Names): InputField | undefined {
  const [first, ...others] = new Set(names.flatMap((name) => fieldsNamed(scan, name)));
  if (!first || others.length === 0) return first;
  const sql = `coalesce(${[first, ...others].map(cellText).join(', ')})`;
  return { name: first.name, sql, type: 'cell', trimmed: true };
}

/** The files' own columns, in the order in which they first appear. Files may differ in how they spell one. */
function ownColumns(scans: Scan[]): RecordColumn[] {
  const found: { name: string; spellings: Map<string, number> }[] = [];
  const headerOf = (scan: Scan) => JSON.stringify(fieldNames(scan));
  for (const [header, scan] of new Map(scans.map((one) => [headerOf(one), one]))) {
    const names = distinctNames(fieldNames(scan));
    for (const [index, name] of names.entries()) {
      const isFree = (other: (typeof found)[number]) =>
        !other.spellings.has(header) && !names.some((one) => sameName(one, other.name));
      const column =
        found.find((other) => sameName(other.name, name)) ??
        found.find((other) => nameKey(other.name) === nameKey(name) && isFree(other));
      if (column) column.spellings.set(header, index);
      else found.push({ name, spellings: new Map([[header, index]]) });
    }
  }
  return found.map(({ name, spellings }) => ({
    name,
    kind: 'any',
    fieldIn: (scan) => {
      const index = spellings.get(headerOf(scan));
      return index === undefined ? undefined : scan.fields[index];
    },
  }));
}

/**
 * The columns of the view `records`. If the signature requires any columns, the view has only those that it declares,
 * so that no other column of a file can clash with a name in the query.
 */
export function recordColumns(scans: Scan[], signature: Signature): RecordColumn[] {
  const declared = declaredColumns(signature).map((names): RecordColumn => {
    const isIn = (list: string[]) => list.some((name) => sameName(name, names[0]));
    return {
      name: names[0],
      kind: isIn(signature.numbers) ? 'number' : isIn(signature.json) ? 'json' : 'text',
      fieldIn: (scan) => declaredField(scan, names),
    };
  });
  if (signature.required.length > 0) return declared;
  return [...ownColumns(scans).filter((own) => !declared.some(({ name }) => sameName(name, own.name))), ...declared];
}
