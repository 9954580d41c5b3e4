import * as z from 'zod';
import { UsageError } from '../core/errors.ts';
import { checked } from '../core/settings/load.ts';
import { isObject, merged, type Overrides } from '../core/settings/overrides.ts';
import { settingsSchema } from '../core/settings/schema.ts';
import { RESERVED } from '../dag/registry.ts';
import type { Run, RunRequest } from './messages.ts';

const list = z.union(
  [z.array(z.string()), z.string().transform((text) => text.split(',').map((item) => item.trim()))],
  {
    error: 'expected a list of names',
  },
);

const runOptions = {
  select: list.default([]),
  fullRefresh: z.boolean().default(false),
  dryRun: z.boolean().default(false),
};

const importOptions = {
  path: z.string({ error: 'expected the file, folder or glob to import' }).min(1),
  table: z.string({ error: 'expected the name of the table to write' }),
  mode: z.enum(['overwrite', 'append']).default('overwrite'),
  partitionBy: list.optional(),
  mergeSchema: z.boolean().default(false),
};

/** The options beside settings that a workflow's one argument may hold. */
export type RunOptions = z.input<z.ZodObject<typeof runOptions>>;
export type ImportOptions = z.input<z.ZodObject<typeof importOptions>>;

/** Settings are checked later, once they are laid over the worker's own. */
const anySettings = Object.fromEntries(Object.keys(settingsSchema.shape).map((key) => [key, z.unknown().optional()]));

/** Splits a workflow's argument into what to run, how, and the settings that it overrides. */
export function parseInput({ workflow, input, id, key }: RunRequest): { run: Run; select: string[]; dryRun: boolean } {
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
  const settings: Overrides = Object.fromEntries(
    Object.entries(given).filter(([name]) => Object.hasOwn(anySettings, name)),
  );
  if (workflow !== RESERVED.import) {
    const { select, fullRefresh, dryRun } = checked(z.strictObject({ ...anySettings, ...runOptions }), given);
    return { run: { formatVersion: 2, workflow, id, key, overrides: settings, fullRefresh }, select, dryRun };
  }
  const { path, table, mode, partitionBy, mergeSchema } = checked(
    z.strictObject({ ...anySettings, ...importOptions }),
    given,
  );
  const overrides = merged(settings, { sources: { [RESERVED.import]: { path } } });
  const run: Run = {
    formatVersion: 2,
    workflow,
    id,
    key,
    overrides,
    fullRefresh: false,
    importing: { table, mode, partitionBy, mergeSchema },
  };
  return { run, select: [], dryRun: false };
}
