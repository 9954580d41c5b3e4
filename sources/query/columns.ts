import { textOf } from '../../formats/casts/index.ts';
import { trimmed } from '../../formats/casts/sql.ts';
import { distinctNames, nameKey } from '../../formats/names.ts';
import type { InputField, Part } from '../../formats/part.ts';
import { fieldNames } from '../parts.ts';
import { declaredColumns, type Names, type Signature } from './signature.ts';

/** A column of the view `records`. */
export interface RecordColumn {
  name: string;
  /** `any` is text, or JSON where all its values are nested. */
  kind: 'any' | 'text' | 'number' | 'json';
  fieldIn(part: Part): InputField | undefined;
}

/** With all its digits. */
export const exactText = (field: InputField): string => textOf(field, field.exact ?? field.sql);

const sameName = (a: string, b: string) => a.toLowerCase() === b.toLowerCase();

/** JSON records may spell one field in several ways, while a header's first spelling counts. */
export function fieldsNamed({ fields, open }: Part, name: string): InputField[] {
  const alike = fields.filter((field) => nameKey(field.name) === nameKey(name));
  const ordered = [...new Set([...alike.filter((field) => sameName(field.name, name)), ...alike])];
  return open ? ordered : ordered.slice(0, 1);
}

/** A value without surrounding spaces, and null if nothing else is there. */
export const cellText = (field: InputField): string =>
  field.type === 'string' || field.type === 'json' ? trimmed(exactText(field)) : exactText(field);

/** The first of a column's names that has a value. */
function declaredField(part: Part, names: Names): InputField | undefined {
  const [first, ...others] = new Set(names.flatMap((name) => fieldsNamed(part, name)));
  if (!first || others.length === 0) return first;
  const sql = `coalesce(${[first, ...others].map(cellText).join(', ')})`;
  return { name: first.name, sql, type: 'cell', trimmed: true };
}

/** The files' own columns, in the order in which they first appear. Files may differ in how they spell one. */
function ownColumns(parts: Part[]): RecordColumn[] {
  const found: { name: string; spellings: Map<string, number> }[] = [];
  const headerOf = (part: Part) => JSON.stringify(fieldNames(part));
  for (const [header, part] of new Map(parts.map((one) => [headerOf(one), one]))) {
    const names = distinctNames(fieldNames(part));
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
    fieldIn: (part) => {
      const index = spellings.get(headerOf(part));
      // A part that stands in for another may know more fields.
      return index === undefined ? part.open && part.fields.find((field) => field.name === name) : part.fields[index];
    },
  }));
}

/** A signature that requires columns names them all, so that no other column of a file can clash with the query's names. */
export function recordColumns(parts: Part[], signature: Signature): RecordColumn[] {
  const declared = declaredColumns(signature).map((names): RecordColumn => {
    const isIn = (list: string[]) => list.some((name) => sameName(name, names[0]));
    return {
      name: names[0],
      kind: isIn(signature.numbers) ? 'number' : isIn(signature.json) ? 'json' : 'text',
      fieldIn: (part) => declaredField(part, names),
    };
  });
  if (signature.required.length > 0) return declared;
  return [...ownColumns(parts).filter((own) => !declared.some(({ name }) => sameName(name, own.name))), ...declared];
}
