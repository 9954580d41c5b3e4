import { isIdColumn, isPersonalColumn, ownFieldOf } from '../../core/personal.ts';
import { ident, literal } from '../../core/sql.ts';
import { type Field, type Schema, sqlType } from '../../engine/schema.ts';
import type { Session } from '../../engine/session.ts';
import { findDetails } from './details.ts';
import { type HashedIds, normalIdSql } from './log.ts';
import { cellsOf, defineTextMacros } from './text.ts';

/** What stands in place of a rejected record that named an erased customer. */
export const ERASED_TEXT = '[erased]';

/** A project's own names for the columns of a customer's id, and of their details. */
export interface PersonalColumns {
  ids: string[];
  columns: string[];
}

/** JSON members whose numbers are no customer ids, so that erasing customer 7 leaves product 7 alone. */
const OTHER_NUMBERS = `(?i)"[^"]*(?:product|item|sku|order|event|session|transaction|price|quantity|amount)[^"]*"\\s*:\\s*"?\\d[\\d.]*`;

const ID_IN_JSON = `(?i)"(?:customer|user)[_ -]?id"\\s*:\\s*"?([^",}\\s]+)`;
const JSON_PIECES = `"(?:[^"\\\\]|\\\\.)*"|[^"]+`;

const isOrigin = ({ name }: Field) => /^_(source|cartlake)_file$/.test(name);
const isInteger = ({ type }: Field) => type === 'long' || type === 'integer';
const mayHoldText = ({ type }: Field) => type === 'string' || typeof type === 'object';
export const isJson = (text: string): string =>
  `(prefix(${text}, '{') OR prefix(${text}, '[')) AND json_valid(${text})`;
const textOf = ({ name }: Field) => `${ident(name)}::VARCHAR`;

/** A normal id, with how an id column spells it, or else the column whose text has it. */
export interface Found {
  id: string;
  spelling: string | null;
  column: string | null;
}

/** Where in some rows a customer's id can stand: in an id column, in a record's text and, as an email address, anywhere. */
export class IdPlaces {
  private readonly ids: Field[];
  /** The columns that keep a record, or the rest of one, as it came. */
  private readonly records: Field[];
  private readonly texts: Field[];

  constructor(
    private readonly schema: Schema,
    private readonly personal: PersonalColumns,
  ) {
    this.ids = schema.filter(({ name }) => isIdColumn(name, personal.ids));
    this.records = schema.filter(({ name, type }) => /^_(raw|rescued)$/.test(name) && type === 'string');
    this.texts = schema.filter((field) => mayHoldText(field) && !this.ids.includes(field) && !isOrigin(field));
  }

  get hasIds(): boolean {
    return this.ids.length > 0 || this.records.length > 0;
  }

  /** A query for the `id`s in the id columns. One may come more than once. */
  idsIn(rows: string): string | undefined {
    const values = this.ids.map((id) => {
      const normal = isInteger(id) ? 'id::VARCHAR' : normalIdSql('id::VARCHAR');
      return `SELECT ${normal} AS id FROM (SELECT DISTINCT ${ident(id.name)} AS id FROM (${rows}))`;
    });
    return values.join(' UNION ALL ') || undefined;
  }

  /** Where the rows hold one of the hashed ids. */
  async find(session: Session, rows: string, wanted: HashedIds): Promise<Found[]> {
    defineTextMacros(session);
    const mayHoldEmail = (field: Field) => `_may_hold_email(${textOf(field)})`;
    // A condition on one column is tested once for each entry of a file's dictionary, and not for each row.
    const holding: Field[] = [];
    if (this.texts.length > 0) {
      const tests = this.texts.map((field) => `EXISTS (FROM _searched WHERE ${mayHoldEmail(field)})`);
      const { holds } = await session.row<{ holds: boolean[] }>(
        `WITH _searched AS NOT MATERIALIZED (${rows}) SELECT [${tests}] AS holds`,
      );
      holding.push(...this.texts.filter((_, at) => holds[at]));
    }
    const withEmail = `FROM (${rows}) WHERE ${holding.map(mayHoldEmail).join(' OR ')}`;
    const ids = this.idsIn(rows);
    const readings = this.ids.some(({ type }) => type === 'string')
      ? `unnest([id, ${normalIdSql('_unescaped(id)')}])`
      : 'id';
    const candidates = [
      ids && `SELECT ${readings}, id, NULL FROM (${ids})`,
      ...this.records.map(
        (field) => `SELECT unnest(${idsInRecord(field)}), NULL, ${literal(field.name)} FROM (${rows})`,
      ),
      holding.length > 0 &&
        `SELECT unnest(_emails_in(text)), NULL, name
         FROM (${cellsOf(withEmail, holding, textOf)}) WHERE _may_hold_email(text)`,
    ].filter(Boolean);
    if (candidates.length === 0) return [];
    await session.run(
      `CREATE OR REPLACE TEMP TABLE _candidates AS FROM (${candidates.join(' UNION ALL ')}) AS _all (id, spelling, "column")`,
    );
    return session.rows<Found>(
      `SELECT DISTINCT * FROM _candidates WHERE id IN (${await wanted.among(session, 'SELECT id FROM _candidates')})`,
    );
  }

  /** Those of some columns that hold an erased customer's details, each with a condition for the rows that do. */
  findDetails(session: Session, rows: string, erased: HashedIds, isSearched: (column: string) => boolean) {
    const columns = this.schema.filter(
      (field) => !this.ids.includes(field) && !isOrigin(field) && isSearched(field.name),
    );
    return findDetails(session, { rows, ids: this.ids, columns }, erased);
  }

  /** How to take these ids and details out. Nothing in it is a join, so the rows keep their order. */
  mask(found: Found[], details = new Map<Field, string>()): Mask {
    const listOf = (values: (string | null)[]) =>
      `${literal([...new Set(values)].filter((value) => value !== null))}::VARCHAR[]`;
    const ids = listOf(found.map(({ id }) => id));
    const spellings = listOf(found.map(({ spelling }) => spelling));
    const addresses = found.filter(({ id }) => id.includes('@'));
    const emails = listOf(addresses.map(({ id }) => id));
    const numbers = found.flatMap(({ spelling }) =>
      spelling && /^(0|-?[1-9]\d{0,18})$/.test(spelling) ? spelling : [],
    );
    const isId = (field: Field) =>
      isInteger(field)
        ? `${ident(field.name)} IN (${[...new Set(numbers), 'NULL']})`
        : `list_contains(${spellings}, ${normalIdSql(textOf(field))})`;
    const hasAddress = (text: string) =>
      `CASE WHEN _may_hold_email(${text}) THEN list_has_any(_emails_in(${text}), ${emails}) END`;
    const texts = this.texts.filter(({ name }) => addresses.some(({ column }) => column === name));
    const mentions = (field: Field) => [
      ...(texts.includes(field) ? [hasAddress(textOf(field))] : []),
      ...(this.records.includes(field) ? [`list_has_any(${idsInRecord(field)}, ${ids})`] : []),
      ...(details.has(field) ? [details.get(field) as string] : []),
    ];
    const anyOf = (conditions: string[]) => `coalesce(${['false', ...conditions].join(' OR ')}, false)`;
    const isTheirs = anyOf(
      this.ids.length > 0
        ? this.ids.map(isId)
        : texts.map((field) => `list_contains(${emails}, lower(trim(${textOf(field)})))`),
    );
    // An order with an erased address is that customer's, even without an id. A row of a list of customers (`drops`)
    // with that address and another id is someone else's.
    const ordersOfTheirs = texts
      .filter(({ name }) => ownFieldOf(name) === 'email')
      .map((field) => hasAddress(textOf(field)));
    const withoutAddress = (json: string) => `
      array_to_string(list_transform(regexp_extract_all(${json}, ${literal(JSON_PIECES)}), lambda part:
        if(${hasAddress('part')}, '""', part)), '')`;
    const masked = ({ drops, keepsJson, isKept }: Masking) =>
      this.schema.flatMap((field) => {
        const column = ident(field.name);
        const isDetail =
          !this.ids.includes(field) && (isPersonalColumn(field.name, this.personal.columns) || isKept?.(field));
        const when = [
          ...(isDetail || this.ids.includes(field) ? [isTheirs] : []),
          ...(isDetail && !drops ? ordersOfTheirs : []),
          ...mentions(field),
        ];
        const blank =
          field.name === '_raw' && this.records.includes(field)
            ? literal(ERASED_TEXT)
            : keepsJson && !isDetail && field.type === 'string' && texts.includes(field)
              ? `CASE WHEN ${isJson(column)} THEN ${withoutAddress(column)} END`
              : `NULL::${sqlType(field.type)}`;
        return when.length > 0 ? `CASE WHEN ${when.join(' OR ')} THEN ${blank} ELSE ${column} END AS ${column}` : [];
      });
    return {
      isTheirs,
      isTouched: [isTheirs, ...this.schema.flatMap(mentions)].join(' OR '),
      apply: (rows, how = {}) =>
        `SELECT * REPLACE (${masked(how).join(', ')}) FROM (${rows}) ${how.drops ? `WHERE NOT ${isTheirs}` : ''}`,
    };
  }
}

export interface Mask {
  /** SQL conditions: the row belongs to an erased customer; it belongs to one or mentions one. */
  isTheirs: string;
  isTouched: string;
  /** The rows without the customers' ids and details. */
  apply(rows: string, how?: Masking): string;
}

export interface Masking {
  /** Leaves out the erased customers' own rows. */
  drops?: boolean;
  /** JSON text loses only the strings that have their address, since an order's amounts may be read from the rest. */
  keepsJson?: boolean;
  /** Picks more columns to null in their rows. */
  isKept?: (column: Field) => boolean;
}

/** What may be an id in a record's text. A reject has no columns, so that is any of its cells or words. */
function idsInRecord({ name }: Field): string {
  const text = `replace(regexp_replace(_raw, ${literal(OTHER_NUMBERS)}, '', 'g'), '":', '",')`;
  const split = (separators: string) => `regexp_extract_all(${text}, ${literal(`[^${separators},;|"{}\\[\\]]+`)})`;
  const words =
    name === '_raw'
      ? `${split('\\s')} || ${split('\\t\\r\\n')}`
      : `regexp_extract_all(${ident(name)}, ${literal(ID_IN_JSON)}, 1)`;
  return `list_transform(${words}, lambda word: ${normalIdSql('word')})`;
}
