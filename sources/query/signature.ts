import { parse } from 'yaml';
import * as z from 'zod';
import { messageOf, UsageError } from '../../core/errors.ts';
import { name } from '../../core/settings/source.ts';
import { nameKey } from '../../formats/names.ts';
import { LAYOUT_KINDS } from '../source.ts';

/** A column by the names that exports give it. A query knows it by the first. */
export type Names = [string, ...string[]];

const alternatives = (written: string) => written.split('|').map((one) => one.trim()) as Names;
const columns = z.array(name.transform(alternatives)).default([]);
const names = z.array(name).default([]);

const signatureSchema = z.strictObject({
  export: z.string().optional(),
  gives: z.enum(LAYOUT_KINDS).optional(),
  required: columns,
  /** A file is taken for this export only if it has one of these. */
  recognisedBy: names,
  /** Optional columns, each with what follows from its absence. */
  expected: z
    .record(z.string(), z.string())
    .default({})
    .transform((all) => Object.entries(all).map(([written, loss]) => ({ names: alternatives(written), loss }))),
  optional: columns,
  numbers: names,
  json: names,
  /** The columns of a tab-separated file that has this many and no header row. */
  headerless: names,
});

/** What a query's first comment says about the columns that it reads. */
export type Signature = z.output<typeof signatureSchema>;

/** `setting` names the query in messages. An ordinary comment is no signature. */
export function signatureOf(query: string, setting: string): Signature {
  const [, comment = ''] = /^(?:\s|--.*\n)*\/\*([\s\S]*?)\*\//.exec(query) ?? [];
  const isSignature = /^\s*(?:required|optional|numbers|json):/m.test(comment);
  try {
    return signatureSchema.parse(isSignature ? parse(comment) : {});
  } catch (error) {
    const [issue] = error instanceof z.ZodError ? error.issues : [];
    const problem = issue ? [...issue.path.slice(0, 1), issue.message].join(': ') : messageOf(error).split('\n')[0];
    throw new UsageError(
      `The signature of ${setting} cannot be read (${problem}).`,
      'Write its first comment as YAML, such as "numbers: [Price, Discount]".',
    );
  }
}

/**
 * All columns that a signature names. If several entries start with the same name, the last counts, and optional ones
 * come last.
 */
export function declaredColumns({ required, expected, optional, numbers, json }: Signature): Names[] {
  const typed = [...numbers, ...json].map((one): Names => [one]);
  const all = [...typed, ...required, ...expected.map(({ names }) => names), ...optional];
  return [...new Map(all.map((names) => [names[0].toLowerCase(), names])).values()];
}

/** Whether a file with these columns has one by any of its names. */
export function hasAny(columns: readonly string[]): (names: readonly string[]) => boolean {
  const keys = new Set(columns.map(nameKey));
  return (names) => names.some((one) => keys.has(nameKey(one)));
}

/** The required columns that a file with these lacks. */
export function missingFrom({ required }: Signature, columns: readonly string[]): string[] {
  const has = hasAny(columns);
  return required.filter((names) => !has(names)).map(([first]) => first);
}
