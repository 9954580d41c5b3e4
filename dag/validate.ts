import * as z from 'zod';
import { UsageError } from '../core/errors.ts';
import { shortName, suggestion } from '../core/text.ts';
import type { Versions } from '../sources/source.ts';
import { COLUMN_TYPES, type ColumnSpec, LAYOUT_KINDS } from '../sources/source.ts';
import { modeOf, WRITE_MODES, type WriteOptions } from '../writes/index.ts';
import type { Defined, PipelineDefinition, SourceDefinition, TableDefinition } from './define.ts';

// Pipeline files are run without a type check, so a misspelt or mistyped option would otherwise be ignored.

/** Makes the compiler complain when a definition's type gains an option that its schema lacks. */
type Options<Definition> = Record<Exclude<keyof Definition, 'name'>, z.ZodType>;

const satisfying = (expected: string, fits: (value: unknown) => boolean) => z.custom(fits, `expected ${expected}`);
const isFunction = (value: unknown) => typeof value === 'function';
const parts = (...kinds: string[]) =>
  z.array(
    satisfying(
      `a name, or what ${kinds.length > 1 ? 'defineSource or ' : ''}defineTable returns`,
      (part) => typeof part === 'string' || kinds.includes((part as Defined | undefined)?.defines ?? ''),
    ),
  );
const code = satisfying('a function', isFunction);
const text = z.string().optional();
const flag = z.boolean().optional();
const names = z.array(z.string()).optional();
const textByName = z.record(z.string(), z.string()).optional();

const column = z.strictObject({
  type: z.enum(COLUMN_TYPES),
  required: flag,
  nullable: flag,
  aliases: names,
  percentages: flag,
  lowerEmails: flag,
  excludedAs: text,
  from: text,
  orRecordHash: z.union([z.boolean(), z.array(z.string())]).optional(),
  lenient: flag,
} satisfies Options<ColumnSpec>);

const source = {
  fallback: satisfying('{ path }, { inLake } or { table }', (place) =>
    /^(path|inLake|table)$/.test(String(Object.keys(place ?? {}))),
  ).optional(),
  optional: z.union([z.boolean(), z.string()], 'expected true, or the text of a warning').optional(),
  neverEmpty: flag,
  sharesIdsWith: names,
  columns: z.record(z.string(), column).optional(),
  otherColumns: z.enum(['text', 'typed']).optional(),
  exclude: z.union([z.record(z.string(), z.string()), code], 'expected reason: condition').optional(),
  supersedeBy: names,
  distinctBy: names,
  layouts: z.enum(LAYOUT_KINDS).optional(),
  versions: z
    .strictObject({
      id: z.array(z.string()).min(1),
      within: names,
      namesake: text,
      time: z.string(),
      laterTimes: names,
      rowKeys: z.array(z.string()).min(1),
      updatedAt: text,
      growing: text,
      standsAlone: text,
    } satisfies Options<Versions>)
    .optional(),
  listedIn: text,
  strict: flag,
  key: text,
} satisfies Options<SourceDefinition>;

const check = z.looseObject(
  { name: z.string(), onViolation: z.enum(['warn', 'drop', 'fail']) },
  'expected what check, notNull or unique returns',
);

const table = {
  inputs: parts('source', 'table'),
  sql: satisfying(
    'a query, or a function that gives one',
    (sql) => typeof sql === 'string' || isFunction(sql),
  ).optional(),
  materialized: z.enum(['table', 'ephemeral'], 'expected table or ephemeral').optional(),
  batches: code.optional(),
  transform: code.optional(),
  inline: code.optional(),
  inlinesInputs: flag,
  views: z
    .record(
      z.string().regex(/^[a-z]\w*$/i),
      z.union(
        [
          z.string(),
          z.strictObject({
            sql: z.string(),
            cache: flag,
            partial: z.string().optional(),
            distinct: z.strictObject({ key: z.string(), sums: z.array(z.string()).min(1) }).optional(),
          }),
        ],
        'expected a query, { sql, cache }, { sql, partial } or { sql, partial, distinct: { key, sums } }',
      ),
      'expected name: query, with names of letters, digits and "_"',
    )
    .optional(),
  alwaysFresh: flag,
  uses: code.optional(),
  withPosition: names,
  shardBy: textByName,
  shardsItself: flag,
  partitionBy: names,
  mergeSchema: flag,
  orderBy: text,
  checks: z.array(check).optional(),
  sinks: satisfying('a list like [{ kind: "files" }]', (sinks) => Array.isArray(sinks) || isFunction(sinks)).optional(),
  warnings: z.record(z.string(), code).optional(),
  diagnose: code.optional(),
  summary: code.optional(),
  answers: z
    .array(
      z.strictObject({
        name: z.string(),
        title: z.string(),
        sql: z.string(),
        summary: code.optional(),
        excerpt: text,
        additive: flag,
        isOnRequest: flag,
      }),
    )
    .optional(),
  money: z.strictObject({ columns: z.array(z.string()), currency: text }).optional(),
} satisfies Options<Omit<TableDefinition, keyof WriteOptions>>;

/** Every option of a table, whatever its write mode. */
export const TABLE_OPTIONS = [...new Set([table, ...WRITE_MODES.map((mode) => mode.options)].flatMap(Object.keys))];

const SHAPES = {
  source: z.strictObject(source),
  pipeline: z.strictObject({ description: text, tables: parts('table') } satisfies Options<PipelineDefinition>),
  reader: z.looseObject({ extensions: z.array(z.string()), read: code }),
  sink: z.looseObject({ write: code }),
};

type Refuse = (problem: string, fix: string) => never;

export const refuser =
  ({ defines, name, origin }: Pick<Defined, 'defines' | 'name' | 'origin'>): Refuse =>
  (problem, fix) => {
    throw new UsageError(`${origin?.file ? `${origin.file}: ` : ''}The ${defines} ${name} ${problem}.`, fix);
  };

/** A table's options without those of the other write modes. One of those that is set is refused. */
function withoutOtherModes(options: object, refuse: Refuse): object {
  const own = modeOf(options).options;
  const entries = Object.entries(options).filter(([key, value]) => {
    const other = key in own ? undefined : WRITE_MODES.findLast((mode) => key in mode.options);
    // `skipUnchanged` is harmless there, since an incremental table is skipped anyway while nothing is new.
    if (other && value && key !== 'skipUnchanged')
      refuse(`has ${key}, which is for ${other.usage[0]}`, `Remove it, or give the table ${other.usage[1]}.`);
    return !other;
  });
  return Object.fromEntries(entries);
}

/** Refuses a definition that is wrong whatever the data. */
export function checkDefinition(definition: Defined): void {
  const { defines, name, origin, ...given } = definition;
  if (origin?.problem) throw origin.problem;
  if (typeof name !== 'string' || name === '') throw new UsageError(`A ${defines} has no name.`, 'Give it one.');
  const refuse = refuser(definition);
  if (definition.defines === 'table' && definition.materialized === 'ephemeral') checkEphemeral(given, refuse);
  const shapes =
    defines === 'table'
      ? [modeOf(definition), ...WRITE_MODES].map(({ options }) => z.strictObject({ ...table, ...options }))
      : [SHAPES[defines]];
  const options = defines === 'table' ? withoutOtherModes(given, refuse) : given;
  // Compiling a schema would cost more than these few uses save.
  const issues = shapes[0]?.safeParse(options, { jitless: true }).error?.issues ?? [];
  // A misspelt key explains the other complaints.
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0];
  if (issue?.code === 'unrecognized_keys') {
    const [key = ''] = issue.keys;
    const known = new Set(shapes.flatMap((shape) => keysAt(shape, issue.path)));
    const fix = known.has(key) ? 'Keep to one way of writing.' : suggestion(key, [...known]);
    refuse(`has no option "${[...issue.path, key].join('.')}"${known.has(key) ? ' beside its others' : ''}`, fix);
  }
  if (issue)
    refuse(`has a wrong ${issue.path.join('.')}: ${issue.message.replace(/^Invalid \w+: /, '')}`, 'Correct it.');
  if ((defines === 'source' || defines === 'pipeline') && !/^\p{L}[\p{L}\p{N}_-]{0,99}$/u.test(name)) {
    refuse('has an unfit name', 'Start it with a letter, and use only letters, digits, "_" and "-".');
  }
  if (definition.defines === 'source' && definition.key !== undefined && !definition.columns?.[definition.key])
    refuse(`has the key ${definition.key}, which is not among its columns`, 'Declare it there.');
  if (definition.defines === 'table') checkTable(definition, refuse);
}

function keysAt(schema: unknown, [first, ...rest]: PropertyKey[]): string[] {
  const inner = schema instanceof z.ZodOptional ? schema.unwrap() : schema;
  if (inner instanceof z.ZodRecord) return keysAt(inner.valueType, rest);
  if (inner instanceof z.ZodArray) return keysAt(inner.element, rest);
  const { shape = {} } = (inner ?? {}) as z.ZodObject;
  return first === undefined ? Object.keys(shape) : keysAt(shape[String(first)], rest);
}

/** The options that shape a table's query. All others are about storing its rows, or about what a run does with them. */
const OF_EPHEMERAL = ['materialized', 'inputs', 'sql', 'views', 'withPosition', 'uses', 'skipUnchanged'];

function checkEphemeral(options: object, refuse: Refuse): void {
  for (const [option, value] of Object.entries(options)) {
    if (!value || OF_EPHEMERAL.includes(option) || !TABLE_OPTIONS.includes(option)) continue;
    const instead = ['batches', 'transform'].includes(option)
      ? 'Write its logic as sql'
      : `Move ${option} to a table that reads it`;
    refuse(`is ephemeral, so it cannot have ${option}`, `${instead}, or remove "materialized: ephemeral" to store it.`);
  }
}

function checkTable(definition: TableDefinition, refuse: Refuse): void {
  const { name, inputs, sql, batches, transform, views = {} } = definition;
  if (/_rejects$/i.test(name)) refuse('ends in "_rejects", which is kept for rejected rows', 'Give it another name.');
  const taken = inputs.map((input) => shortName(typeof input === 'string' ? input : input.name).toLowerCase());
  const clash = Object.keys(views).find((view) => taken.includes(view.toLowerCase()));
  if (clash) refuse(`has both an input and a view named ${clash}`, 'Rename the view.');
  if (transform && (sql || batches)) refuse('has transform beside sql or batches', 'Keep one kind of logic.');
  if (!transform && !sql && (batches ? inputs.length === 0 : inputs.length !== 1)) {
    refuse(`has ${inputs.length} inputs and no query`, 'Give it sql, or exactly one input to copy.');
  }
}
