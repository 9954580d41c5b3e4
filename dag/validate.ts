import * as z from 'zod';
import { UsageError } from '../core/errors.ts';
import { shortName, suggestion } from '../core/text.ts';
import { modeOf, WRITE_MODES } from '../writes/index.ts';
import type { Defined, TableDefinition } from './define.ts';
import { code, shapeOptions, sourceOptions, tableOptions } from './options.ts';

const parts = (...kinds: string[]) =>
  z.array(
    z.custom(
      (part) => typeof part === 'string' || kinds.includes((part as Defined | undefined)?.defines ?? ''),
      `expected a name, or what ${kinds.length > 1 ? 'defineSource or ' : ''}defineTable returns`,
    ),
  );

const table = { inputs: parts('source', 'table'), ...tableOptions.shape };

/** Every option of a table, whatever its write mode. */
export const TABLE_OPTIONS = [...new Set([table, ...WRITE_MODES.map((mode) => mode.options)].flatMap(Object.keys))];

const SHAPES = {
  source: sourceOptions.extend(shapeOptions.shape),
  pipeline: z.strictObject({ description: z.string().optional(), tables: parts('table') }),
  reader: z.looseObject({ extensions: z.array(z.string()), read: code() }),
  sink: z.looseObject({ write: code() }),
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
