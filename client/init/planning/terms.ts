import { literal } from '../../../core/sql.ts';
import type { Field } from './star.ts';

/** A column of a model. */
export interface Expression {
  sql: string;
  fields: Field[];
  /** Set if it only joins its fields with spaces, as a source's `columns` can. */
  isList?: boolean;
}

/** Arithmetic on a sample of lines, with the SQL that does the same in a model. A null is NaN. */
export interface Term extends Expression {
  values: number[];
  /** Set for a sum or a difference, which needs brackets within a product. */
  isSum?: boolean;
}

export const ofField = (field: Field): Expression => ({ sql: field.sql, fields: [field] });

/** Whether a source's `columns` can do what an expression does, with no model. */
export const isPlain = ({ sql, fields, isList }: Expression): boolean =>
  (isList || fields[0]?.sql === sql) === true && fields.every(({ join }) => !join.link);

/** An expression from a template of fields, other expressions and SQL. */
export function expression(texts: TemplateStringsArray, ...parts: (Field | Expression | string)[]): Expression {
  return {
    sql: String.raw({ raw: texts }, ...parts.map((part) => (typeof part === 'string' ? part : part.sql))),
    fields: parts.flatMap((part) => (typeof part === 'string' ? [] : 'fields' in part ? part.fields : part)),
  };
}

const bracketed = (term: Term): Expression => (term.isSum ? expression`(${term})` : term);
const each = (a: Term, b: Term, combine: (x: number, y: number) => number) =>
  a.values.map((x, at) => combine(x, b.values[at] as number));

export const times = (a: Term, b: Term | undefined): Term =>
  b ? { ...expression`${bracketed(a)} * ${bracketed(b)}`, values: each(a, b, (x, y) => x * y) } : a;

export const over = (a: Term, b: Term): Term => ({
  ...expression`${bracketed(a)} / nullif(${b}, 0)`,
  values: each(a, b, (x, y) => (y === 0 ? Number.NaN : x / y)),
});

export const plus = (a: Term, b: Term | undefined): Term =>
  b ? { ...expression`${a} + ${orZero(b)}`, values: each(a, b, (x, y) => x + (y || 0)), isSum: true } : a;

export const minus = (a: Term, b: Term | undefined): Term =>
  b ? { ...expression`${a} - ${orZero(b)}`, values: each(a, b, (x, y) => x - (y || 0)), isSum: true } : a;

const orZero = (term: Term): Expression => (term.fields.length > 0 ? expression`coalesce(${term}, 0)` : term);

export const scaled = (term: Term, factor: number, sql = literal(factor)): Term => ({
  ...expression`${bracketed(term)} * ${sql}`,
  values: term.values.map((value) => value * factor),
});

export const rounded = (term: Term): Term => ({
  ...expression`round(${term}, 2)`,
  values: term.values.map((value) => Math.round(value * 100 + 1e-6) / 100),
});

export const absolute = (term: Term): Term =>
  term.values.some((value) => value < 0) ? { ...expression`abs(${term})`, values: term.values.map(Math.abs) } : term;

/** A discount on a returned line makes its negative amount smaller too. */
export const signedLike = (term: Term, like: Term): Term =>
  like.values.some((value) => value < 0)
    ? { ...expression`sign(${like}) * ${bracketed(term)}`, values: each(term, like, (x, y) => x * Math.sign(y)) }
    : term;

export const one = (like: Term): Term => ({ sql: '1', fields: [], values: like.values.map(() => 1) });

/** The expression that a parameter chooses. Any other value of it fails the model. */
export function chosenBy(param: string, choices: Record<string, Expression | undefined>): Expression {
  const all = Object.entries(choices);
  const [first] = all.map(([, choice]) => choice);
  if (first && all.every(([, choice]) => choice?.sql === first.sql)) return first;
  const cases = all.map(([answer, choice]) => `WHEN ${literal(answer)} THEN ${choice?.sql ?? 'NULL'}`);
  const failure = literal(`params.${param} must be ${Object.keys(choices).join(' or ')}`);
  return {
    sql: `CASE $${param} ${cases.join(' ')} ELSE error(${failure}) END`,
    fields: all.flatMap(([, choice]) => choice?.fields ?? []),
  };
}
