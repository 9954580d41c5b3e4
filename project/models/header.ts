import { distance } from 'fastest-levenshtein';
import { shortName } from '../../core/text.ts';
import type { TextFile } from '../../core/text-file.ts';
import { YamlFile, type YamlPath } from '../../core/yaml-file.ts';
import { type Check, check, notNull, type OnViolation, unique } from '../../dag/checks.ts';
import type { Defined, TableDefinition } from '../../dag/define.ts';
import { problemOf } from '../../dag/definitions.ts';
import { newTable } from '../../dag/table.ts';
import { checkDefinition, TABLE_OPTIONS } from '../../dag/validate.ts';
import { type Token, tokenize } from '../../lake/sql/dialect.ts';

/** The options of `defineTable` that a model's query gives, or that are functions. A header takes all others. */
const NOT_IN_HEADER = /^(inputs|sql|views|batches|transform|uses|warnings|diagnose|summary|remember|retry)$/;
const OPTIONS = TABLE_OPTIONS.filter((option) => !NOT_IN_HEADER.test(option));

/** A description is for whoever reads the file. */
const KEYS = [...OPTIONS, 'description'];

const KINDS_OF_CHECK = ['unique', 'notNull', 'check'];

export interface Header {
  options: Omit<TableDefinition, 'name' | 'inputs'>;
  /** Refuses a definition that is wrong, at the option that makes it so. */
  check(model: Defined<'table'>): void;
}

/** The options in the comment before a model's query. */
export function readHeader(file: TextFile): Header {
  const comment = headerOf(file);
  if (!comment) return { options: {}, check() {} };
  const yaml = yamlOf(file, comment);
  const { description: _, ...written } = yaml.map([], yaml.value, 'The header', KEYS);
  const options = Object.fromEntries(Object.entries(written).filter(([, value]) => value !== null));
  for (const key of ['partitionBy', 'withPosition'])
    if (typeof options[key] === 'string') options[key] = [options[key]];
  if (isNames(options.orderBy)) options.orderBy = options.orderBy.join(', ');
  if (options.checks !== undefined)
    options.checks = [options.checks].flat().map((item, index) => checkOf(yaml, ['checks', index], item));
  return {
    options,
    check(model) {
      const fault = faultOf(model);
      if (!fault) return;
      // The option at fault is the one without which the error goes away or changes.
      const culprit = Object.keys(options).findLast(
        (key) => faultOf({ ...model, [key]: undefined })?.problem !== fault.problem,
      );
      throw yaml.error(culprit ? [culprit] : [], fault.problem, fault.fix);
    },
  };
}

const faultOf = (model: Defined<'table'>) =>
  problemOf(() => {
    checkDefinition(model);
    newTable(model, { name: model.name, rejects: '' }, model.inputs.map(String).map(shortName));
  });

/** The comment that has the options. Any other comment that looks like options is refused, as they would be silently ignored. */
function headerOf(file: TextFile): Token | undefined {
  const tokens = tokenize(file);
  const queryAt = tokens.find(({ text }) => text.trim() !== '')?.at ?? Number.POSITIVE_INFINITY;
  const [header, second] = tokens.filter(
    ({ comment, at }) => at < queryAt && comment?.startsWith('/*') && isHeader(comment),
  );
  const stray = second ?? (!header && tokens.find(({ comment }) => comment && linesOf(comment).some(setsOption)));
  if (stray)
    throw file.error(
      stray.at,
      'This comment holds options, but is not the header.',
      'Put all options in one /* comment */ before the query.',
    );
  return header;
}

const linesOf = (comment: string) =>
  comment
    .replace(/\*\/$/, '')
    .split(/[\r\n]+/)
    .map((line) => line.replace(/^[\s/*-]+/, ''))
    .filter(Boolean);

function isHeader(comment: string): boolean {
  const lines = linesOf(comment);
  const startsOption = (line: string) => OPTIONS.some((option) => line.startsWith(`${option}:`));
  return /^(\{\s*"?\w+"?|[a-z]\w*):(\s|$)/.test(lines[0] ?? '') || lines.some(startsOption) || lines.some(setsOption);
}

/** Whether a line of a comment looks like an option, even a misspelt one such as `Checks: [` or `incremental = {`. */
function setsOption(line: string): boolean {
  const key = /^(\w+)\s*[:=]\s*([[{]|true\b|false\b)/.exec(line)?.[1]?.toLowerCase();
  return key !== undefined && OPTIONS.some((option) => distance(key, option.toLowerCase()) <= 2);
}

function yamlOf(file: TextFile, { comment = '', at }: Token): YamlFile {
  const blank = (text: string) => ' '.repeat(text.length);
  const [opening = ''] = /^\/\*+[ \t]*/.exec(comment) ?? [];
  const inner = comment.slice(opening.length, -2).replace(/\*+$/, '');
  const text =
    comment.startsWith('/**') || /^\s*\n\s*\* /.test(inner) ? inner.replace(/^[ \t]*\*(?=\s)/gm, blank) : inner;
  // Lines after the first may be aligned with the margin, or with a key that follows the opening mark.
  try {
    return new YamlFile(file, text, at + opening.length);
  } catch (error) {
    try {
      return new YamlFile(file, blank(opening) + text, at);
    } catch {
      throw error;
    }
  }
}

const isNames = (value: unknown): value is string[] =>
  Array.isArray(value) && value.length > 0 && value.every((name) => typeof name === 'string' && name !== '');

function checkOf(yaml: YamlFile, path: YamlPath, written: unknown): Check {
  const {
    name,
    onViolation = 'fail',
    ...rule
  } = yaml.map(path, written, 'A check', [...KINDS_OF_CHECK, 'name', 'onViolation']);
  const [[kind, value] = [], ...more] = Object.entries(rule);
  if (!kind || more.length > 0)
    throw yaml.error(path, `A check has exactly one of ${KINDS_OF_CHECK.join(', ')}.`, 'Write it like { unique: id }.');
  // `checkDefinition` refuses any other value.
  const action = onViolation as OnViolation;
  const named = (made: Check) => (name === undefined ? made : { ...made, name: String(name) });
  if (kind === 'check') {
    if (typeof value !== 'string' || value.trim() === '')
      throw yaml.error([...path, kind], 'This check has no SQL condition.', 'Write it like { check: total >= 0 }.');
    if (/^[^']*('[^']*'[^']*)*\$\p{L}/u.test(value))
      throw yaml.error(
        [...path, kind],
        'A check cannot use a parameter.',
        'Select the value as a column, or write it out.',
      );
    return named(check(value, value, action));
  }
  const columns = [value].flat();
  if (!isNames(columns))
    throw yaml.error([...path, kind], `${kind} needs a column, or a list of them.`, `Write it like { ${kind}: [id] }.`);
  return named((kind === 'unique' ? unique : notNull)(columns, action));
}
