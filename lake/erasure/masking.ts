import { isIdColumn, isPersonalColumn } from '../../core/personal.ts';
import { ident, literal } from '../../core/sql.ts';
import { type Field, type Schema, sqlType } from '../../engine/schema.ts';
import type { Session } from '../../engine/session.ts';
import { type HashedIds, normalIdSql } from './log.ts';

/** What stands in place of a rejected record that named an erased customer. */
export const ERASED_TEXT = '[erased]';

/** A project's own names for the columns of a customer's id, and of their details. */
export interface PersonalColumns {
  ids: string[];
  columns: string[];
}

const EMAIL = `[^\\s,;:|"'<>()\\[\\]{}=&?/\\\\]+@[\\pL\\pN-]+(?:\\.[\\pL\\pN-]+)*`;
/** In JSON, a product 7 is not the customer 7. */
const OTHER_NUMBERS = `(?i)"[^"]*(?:product|item|sku|order|event|session|transaction|price|quantity|amount)[^"]*"\\s*:\\s*"?\\d[\\d.]*`;

const mayHoldText = ({ type }: Field) => type === 'string' || typeof type === 'object';
export const isJson = (text: string): string =>
  `(prefix(${text}, '{') OR prefix(${text}, '[')) AND json_valid(${text})`;
const textOf = ({ name }: Field) => `${ident(name)}::VARCHAR`;

/** Where in some rows a customer's id can stand: in an id column, in a reject's text and, as an email address, anywhere. */
export class IdPlaces {
  private readonly ids: Field[];
  private readonly raw?: Field;
  private readonly texts: Field[];

  constructor(
    private readonly schema: Schema,
    private readonly personal: PersonalColumns,
  ) {
    this.ids = schema.filter(({ name }) => isIdColumn(name, personal.ids));
    this.raw = schema.find(({ name }) => name === '_raw');
    this.texts = schema.filter(
      (field) => mayHoldText(field) && !this.ids.includes(field) && !/^_(source|cartlake)_file$/.test(field.name),
    );
  }

  get hasIds(): boolean {
    return this.ids.length > 0 || this.raw !== undefined;
  }

  /** A query for the `id`s in the id columns. */
  idsIn(rows: string): string | undefined {
    const values = this.ids.map((id) => `SELECT DISTINCT ${textOf(id)} AS id FROM (${rows})`);
    return values.length > 0
      ? `SELECT DISTINCT ${normalIdSql('id')} AS id FROM (${values.join(' UNION ALL ')})`
      : undefined;
  }

  /** Those of the hashed ids that the rows hold. */
  async find(session: Session, rows: string, wanted: HashedIds): Promise<string[]> {
    const hasEmail = this.texts.map((field) => `contains(${textOf(field)}, '@')`).join(' OR ');
    const candidates = [
      this.idsIn(rows),
      this.raw && `SELECT unnest(${this.wordsOfRaw()}) AS id FROM (${rows})`,
      hasEmail &&
        `SELECT unnest(${emailsIn(`concat_ws(' ', ${this.texts.map(textOf)})`)}) AS id FROM (${rows}) WHERE ${hasEmail}`,
    ].filter(Boolean);
    if (candidates.length === 0) return [];
    const found = await session.rows<{ id: string }>(`
      FROM (SELECT DISTINCT id FROM (${candidates.join(' UNION ALL ')}))
      WHERE ${wanted.hashSql('id')} IN (SELECT unnest(${literal(wanted.hashes)}::VARCHAR[]))`);
    return found.map(({ id }) => id);
  }

  /** How to take these ids out. Nothing in it is a join, so the rows keep their order. */
  mask(found: string[]): Mask {
    const [ids, emails] = [found, found.filter((id) => id.includes('@'))].map((list) => `${literal(list)}::VARCHAR[]`);
    const isId = (field: Field) => `list_contains(${ids}, ${normalIdSql(textOf(field))})`;
    const mentions = (field: Field) => {
      const hasEmail = `CASE WHEN contains(${textOf(field)}, '@') THEN list_has_any(${emailsIn(textOf(field))}, ${emails}) END`;
      return field === this.raw ? `${hasEmail} OR list_has_any(${this.wordsOfRaw()}, ${ids})` : hasEmail;
    };
    const texts = this.texts.filter((field) => field === this.raw || found.some((id) => id.includes('@')));
    const owners =
      this.ids.length > 0
        ? this.ids.map(isId)
        : texts.map((field) => `list_contains(${emails}, lower(trim(${textOf(field)})))`);
    const isTheirs = `coalesce(${['false', ...owners].join(' OR ')}, false)`;
    const address = found.filter((id) => id.includes('@')).map((id) => id.replace(/[^\p{L}\p{N}]/gu, '\\$&'));
    const inString = `(?:[^"\\\\]|\\\\.)*`;
    const withoutAddress = (json: string) =>
      `regexp_replace(${json}, ${literal(`"${inString}(?:${address.join('|')})${inString}"`)}, '""', 'gi')`;
    const masked = (keepsJson?: boolean) =>
      this.schema.flatMap((field) => {
        const isPersonal = this.ids.includes(field) || isPersonalColumn(field.name, this.personal.columns);
        const when = [...(isPersonal ? [isTheirs] : []), ...(texts.includes(field) ? [mentions(field)] : [])];
        const rest = keepsJson && !isPersonal && field.type === 'string' && address.length > 0;
        const blank =
          field === this.raw
            ? literal(ERASED_TEXT)
            : rest
              ? `CASE WHEN ${isJson(ident(field.name))} THEN ${withoutAddress(ident(field.name))} END`
              : `NULL::${sqlType(field.type)}`;
        return when.length > 0
          ? `CASE WHEN ${when.join(' OR ')} THEN ${blank} ELSE ${ident(field.name)} END AS ${ident(field.name)}`
          : [];
      });
    return {
      isTheirs,
      isTouched: [isTheirs, ...texts.map(mentions)].join(' OR '),
      apply: (rows, { drops, keepsJson } = {}) =>
        `SELECT * REPLACE (${masked(keepsJson).join(', ')}) FROM (${rows}) ${drops ? `WHERE NOT ${isTheirs}` : ''}`,
    };
  }

  /** A reject has no columns, so any of its cells or words may be the id. */
  private wordsOfRaw(): string {
    const text = `replace(regexp_replace(_raw, ${literal(OTHER_NUMBERS)}, '', 'g'), '":', '",')`;
    const split = (separators: string) => `regexp_extract_all(${text}, ${literal(`[^${separators},;|"{}\\[\\]]+`)})`;
    return `list_transform(${split('\\s')} || ${split('\\t\\r\\n')}, lambda word: ${normalIdSql('word')})`;
  }
}

export interface Mask {
  /** Conditions on a row: it is one of theirs; it is, or it names one of them. */
  isTheirs: string;
  isTouched: string;
  /** The rows without the customers' ids and details. */
  apply(rows: string, how?: Masking): string;
}

export interface Masking {
  /** Their own rows are left out. */
  drops?: boolean;
  /** JSON text loses only the strings that have their address, since an order's amounts may be read from the rest. */
  keepsJson?: boolean;
}

/** An address with an apostrophe is found whole, and one in single quotes without them. */
function emailsIn(text: string): string {
  const all = (pattern: string) => `regexp_extract_all(lower(${text}), ${literal(pattern)})`;
  return `(${all(EMAIL)} || ${all(EMAIL.replace("'", ''))})`;
}
