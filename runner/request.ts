import * as z from 'zod';
import { UsageError } from '../core/errors.ts';
import { isObject, merged, type Overrides, SETTINGS_FILE } from '../core/settings/overrides.ts';
import { settingsSchema } from '../core/settings/schema.ts';
import { nearMiss } from '../core/text.ts';
import { RESERVED } from '../dag/registry.ts';
import packageJson from '../package.json' with { type: 'json' };
import type { Run, RunRequest } from './run.ts';

const commaSeparated = z.string().transform((text) => text.split(',').map((item) => item.trim()));
const list = z.union([z.array(z.string()), commaSeparated], 'expected a list of names');

const runOptions = {
  select: list.default([]),
  fullRefresh: z.boolean().default(false),
  dryRun: z.boolean().default(false),
};

const watchOptions = {
  select: runOptions.select,
  /** With `answers`, each of the watch's runs also computes the tables' answers, which takes longer. */
  watch: z.union([z.literal(true), z.strictObject({ answers: z.boolean() })], { error: 'expected true' }),
};

const importOptions = {
  path: z.string({ error: 'expected the file, folder or glob to import' }).min(1),
  table: z.string({ error: 'expected the name of the table to write' }),
  mode: z.enum(['overwrite', 'append']).default('overwrite'),
  partitionBy: list.optional(),
  mergeSchema: z.boolean().default(false),
  /** Appends of the same files under the same key count once. */
  idempotencyKey: z.string().optional(),
};

const { dryRun } = runOptions;
const oneOrMore = (what: string) => {
  const one = z.union([z.string().trim().min(1), z.int().transform(String)]);
  return z.union([one.transform((value) => [value]), z.array(one).min(1)], `expected ${what}, or a list of them`);
};

const retractOptions = { paths: oneOrMore('a path or a glob'), dryRun };
const restoreOptions = {
  table: z.string({ error: 'expected the name of the table to restore' }),
  version: z.int().nonnegative().optional(),
  timestamp: z.string().optional(),
  dryRun,
};
const eraseOptions = {
  customers: oneOrMore("a customer's id").optional(),
  /** The command line sends hashes in place of the ids, so that no id enters the workflow's history. */
  hashes: z
    .array(z.string().regex(/^[\da-f]{64}$/))
    .min(1)
    .optional(),
  /** Follows no link to other ids and addresses. */
  only: z.boolean().default(false),
  yes: z.boolean().default(false),
  dryRun,
};

/** The options beside settings that a workflow's one argument may hold. */
export type RunOptions = z.input<z.ZodObject<typeof runOptions>>;
export type ImportOptions = z.input<z.ZodObject<typeof importOptions>>;
export type RestoreOptions = z.input<z.ZodObject<typeof restoreOptions>>;

/** Settings are only recognised here. They are validated once they have been merged with the project's own. */
const anySettings = Object.fromEntries(Object.keys(settingsSchema.shape).map((key) => [key, z.unknown().optional()]));

export interface Request {
  run: Run;
  select: string[];
  dryRun: boolean;
  /** The ids to erase, which stay out of `run`. */
  customers: string[];
  only?: boolean;
  /** Whether the plan stays in this process. One that enters a workflow's history may name no customer. */
  isLocal?: boolean;
}

/** Splits a workflow's argument into what to run, how, and the settings that it overrides. */
export function parseInput({ workflow, input, id, key }: RunRequest): Request {
  const isRunner = workflow === RESERVED.runner;
  const given = isRunner && typeof input === 'string' ? { name: input } : (input ?? {});
  if (!isObject(given)) {
    throw new UsageError(
      "A run's input is one JSON object of settings.",
      'Leave it empty, or write it like {"apple": {"match": "eventually"}}.',
    );
  }
  if (isRunner) {
    const { name = RESERVED.all, ...rest } = given;
    return parseInput({ workflow: String(name === RESERVED.runner ? RESERVED.all : name), input: rest, id, key });
  }
  const overrides: Overrides = Object.fromEntries(
    Object.entries(given).filter(([name]) => Object.hasOwn(anySettings, name)),
  );
  const run: Run = { cartlakeVersion: packageJson.version, workflow, id, key, overrides, fullRefresh: false };
  const options = <Shape extends z.ZodRawShape>(shape: Shape) => checkedOptions(workflow, shape, given);
  const request = { run, select: [], dryRun: false, customers: [] };
  // A project may name a pipeline `retract`, `restore` or `erase`. A run is a correction only if it has a key that no other run takes.
  const isCorrection = Object.keys(given).some(
    (name) => !Object.hasOwn({ ...anySettings, ...runOptions, ...watchOptions }, name),
  );
  if (workflow === 'retract' && isCorrection) {
    const { paths, dryRun } = options(retractOptions);
    return { ...request, run: { ...run, retract: paths }, dryRun };
  }
  if (workflow === 'restore' && isCorrection) {
    const { table, version, timestamp, dryRun } = options(restoreOptions);
    if ((version === undefined) === (timestamp === undefined))
      throw new UsageError(
        'A restore needs either a version or a timestamp.',
        `"cartlake history ${table}" lists both.`,
      );
    return { ...request, run: { ...run, restore: { table, version, timestamp } }, dryRun };
  }
  if (workflow === 'erase' && isCorrection) {
    const { customers = [], hashes = [], only, yes, dryRun } = options(eraseOptions);
    if (customers.length + hashes.length === 0)
      throw new UsageError(
        'erase needs to be told whom to erase.',
        'Give it an input such as {"customers": ["17"], "yes": true}.',
      );
    if (yes || dryRun) return { ...request, run: { ...run, erase: hashes }, customers, only, dryRun };
    throw new UsageError(
      'An erasure cannot be undone.',
      'Confirm it with "yes": true, or see what it would do with "dryRun": true.',
    );
  }
  if (workflow === RESERVED.import) {
    const { path, table, mode, partitionBy, mergeSchema, idempotencyKey } = options(importOptions);
    run.overrides = merged(overrides, { sources: { [RESERVED.import]: { path } } });
    return { ...request, run: { ...run, importing: { table, mode, partitionBy, mergeSchema, idempotencyKey } } };
  }
  if (given.watch) {
    const { select, watch } = options(watchOptions);
    return {
      ...request,
      run: { ...run, ...selecting(select), watch: { answers: watch !== true && watch.answers } },
      select,
    };
  }
  const { select, fullRefresh, dryRun } = options({ ...runOptions, watch: z.literal(false).optional() });
  return { ...request, run: { ...run, ...selecting(select), fullRefresh }, select, dryRun };
}

const selecting = (select: string[]) => select.length > 0 && { select };

/** Checks a workflow's own options, and that every other key is a setting. */
function checkedOptions<Shape extends z.ZodRawShape>(workflow: string, shape: Shape, given: Record<string, unknown>) {
  const names = Object.keys(shape).filter((name) => name !== 'hashes');
  const unknown = Object.keys(given).find((name) => !Object.hasOwn({ ...anySettings, ...shape }, name));
  if (unknown !== undefined) {
    const meant =
      nearMiss(unknown, names) ?? ('select' in shape ? nearMiss(unknown, Object.keys(anySettings)) : undefined);
    const fix = meant ? `Did you mean "${meant}"?` : `It takes ${names.join(', ')}, and any key of ${SETTINGS_FILE}.`;
    throw new UsageError(`${workflow} has no ${'select' in shape ? 'option or setting' : 'option'} "${unknown}".`, fix);
  }
  const own = Object.entries(given).filter(([name, value]) => Object.hasOwn(shape, name) && value !== null);
  const { data, error } = z.object(shape).safeParse(Object.fromEntries(own));
  if (data) return data;
  // The value is left out, since it may be a customer's id.
  const { path = [], message = '' } = error?.issues[0] ?? {};
  const state = Object.hasOwn(given, String(path[0])) ? 'wrong' : 'missing';
  throw new UsageError(
    `The option ${path.join('.')} of ${workflow} is ${state}: ${message.replace(/^(Invalid \w+|Too \w+): /, '')}.`,
    "Correct the run's input.",
  );
}
