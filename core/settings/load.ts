import { readFile } from 'node:fs/promises';
import path from 'node:path';
import { parseDocument, visit } from 'yaml';
import * as z from 'zod';
import { codeOf, messageOf, UsageError } from '../errors.ts';
import { suggestion } from '../text.ts';
import { decoded } from '../text-file.ts';
import { isObject, merged, type Overrides, SETTINGS_FILE, withoutNulls } from './overrides.ts';
import { type Settings, settingsSchema } from './schema.ts';

/** A project's `cartlake.yaml` as it is written; empty if there is none. */
export async function readSettingsFile(folder: string): Promise<Overrides> {
  const bytes = await readFile(path.join(folder, SETTINGS_FILE)).catch((error) => {
    if (codeOf(error) !== 'ENOENT') throw error;
    return Buffer.alloc(0);
  });
  const written = parseYaml(decoded(bytes, SETTINGS_FILE), SETTINGS_FILE) ?? {};
  if (!isObject(written))
    throw new UsageError(`${SETTINGS_FILE} is not a set of keys.`, 'Write lines like "lake: lake".');
  return written;
}

function parseYaml(text: string, origin: string): unknown {
  try {
    // `007` and long codes name products; as numbers they would lose digits.
    const keepSpelling = (node: { value: unknown; source?: string }) => {
      if (typeof node.value === 'number' && /^0\d|^\d{16,}$/.test(node.source ?? '')) node.value = node.source;
    };
    const document = parseDocument(text, { merge: true });
    if (document.errors[0]) throw document.errors[0];
    visit(document, { Scalar: (_, node) => keepSpelling(node) });
    return document.toJS();
  } catch (cause) {
    const problem = messageOf(cause).split('\n')[0]?.replace(/:$/, '');
    throw new UsageError(
      `${origin} is not valid YAML: ${problem}.`,
      'Indent with spaces, and quote values that start with %, * or @.',
      { cause },
    );
  }
}

/** `--set` arguments as overrides. Lists, maps, quoted text, numbers, `true`, `false` and `null` are read as YAML. */
export function parseAssignments(assignments: string[]): Overrides {
  return assignments.reduce<Overrides>((overrides, assignment) => {
    const [, key, text] = /^([^=]+)=(.*)$/s.exec(assignment) ?? [];
    if (key === undefined || text === undefined) {
      throw new UsageError(`--set ${assignment} is not KEY=VALUE.`, 'Write it like --set apple.match=eventually.');
    }
    const isYaml = /^[[{"']|^(-?[\d.]*\d|true|false|null)$/.test(text);
    const nested = key
      .split('.')
      .reduceRight((value, part) => ({ [part]: value }), isYaml ? parseYaml(text, `--set ${key}`) : text);
    return merged(overrides, nested as Overrides);
  }, {});
}

export function checkedSettings(written: Overrides): Settings {
  return { ...checked(settingsSchema, written), hasTimeZone: typeof written.timeZone === 'string' };
}

/** Checks keys and values against a schema, and names the first wrong one. */
export function checked<Schema extends z.ZodType>(schema: Schema, written: unknown): z.output<Schema> {
  const outcome = schema.safeParse(withoutNulls(written), { reportInput: true });
  if (outcome.success) return outcome.data;
  const { issues } = outcome.error;
  // A misspelt key explains the other complaints.
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? (issues[0] as z.core.$ZodIssue);
  if (issue.code === 'unrecognized_keys') {
    const [key = ''] = issue.keys;
    throw new UsageError(
      `There is no setting "${[...issue.path, key].join('.')}".`,
      suggestion(key, keysAt(schema, issue.path)),
    );
  }
  const key = issue.path.join('.');
  // A URL may hold a secret.
  const shown =
    isObject(issue.input) ||
    issue.input === undefined ||
    /webhook|endpoint|(kafka|postgres)(\.(brokers|urlEnv).*)?$|^publish$/.test(key)
      ? ''
      : ` (${JSON.stringify(issue.input)})`;
  const complaint = issue.message.replace(/^(Invalid \w+|Too \w+): /, '');
  throw new UsageError(
    `${key ? `The setting ${key}` : 'The input'}${shown} is wrong: ${complaint}.`,
    `Correct it in ${SETTINGS_FILE}, in --set or in the run's input.`,
  );
}

function keysAt(schema: unknown, at: PropertyKey[]): string[] {
  if (schema instanceof z.ZodRecord) return keysAt(schema.valueType, at.slice(1));
  if (!(schema instanceof z.ZodObject)) return keysAt((schema as z.ZodOptional).unwrap(), at);
  return at.length === 0 ? Object.keys(schema.shape) : keysAt(schema.shape[String(at[0])], at.slice(1));
}
