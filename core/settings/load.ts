import { readFile } from 'node:fs/promises';
import path from 'node:path';
import * as z from 'zod';
import { codeOf, UsageError } from '../errors.ts';
import { suggestion } from '../text.ts';
import { decoded } from '../text-file.ts';
import { isObject, type Overrides, SETTINGS_FILE, withoutNulls } from './overrides.ts';
import { type Settings, settingsSchema } from './schema.ts';
import { parseYaml } from './yaml.ts';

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
