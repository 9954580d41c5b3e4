import type { QueryText } from '../../lake/sql/query-text.ts';

/** What to write in place of a piece of Jinja. */
const INSTEAD: [RegExp, (name: string) => string][] = [
  [/^\{\{-?\s*(?:ref|source)\s*\([^)]*?['"]([^'"]+)['"]\s*\)/, (name) => `Write just the name: ${name}.`],
  [/^\{\{-?\s*(?:env_)?var\s*\(\s*['"]([^'"]+)/, (name) => `Write $${name}, without quotes, and set params.${name}.`],
  [/^\{\{-?\s*config\b[^}]*ephemeral/, () => 'Start the file with /* materialized: ephemeral */.'],
  [
    /^\{\{-?\s*config\b/,
    () => 'Put the options in a first comment, as in /* incremental: { input: orders, key: id } */.',
  ],
  [/^\{\{-?\s*this\b/, () => 'Write previous, which has the rows of an appended table so far.'],
  [
    /^\{%[^%]*is_incremental/,
    () => 'Leave the block out, and start with /* incremental: { input: NAME } */: the query then sees only new rows.',
  ],
  [/^\{#/, () => 'Start a comment with --.'],
  [/^/, () => 'Write plain SQL, with $x for params.x.'],
];

/** Says what to write for a model that was pasted from dbt or SQLMesh. */
export function refuseTemplates({ file, words }: QueryText): void {
  for (const [index, { text, at }] of words.entries()) {
    // Inside quotes it would be taken for text, and give wrong rows without an error.
    const quoted = text.startsWith("'") ? text.search(/\{\{-?\s*(env_)?var\s*\(/) : -1;
    const opens =
      text === '{' && /^[{%#]/.test(file.text.slice(at + 1, at + 2)) && !/^map$/i.test(words[index - 1]?.text ?? '');
    if (quoted < 0 && !opens) continue;
    const start = at + Math.max(0, quoted);
    for (const [pattern, fix] of INSTEAD) {
      const match = pattern.exec(file.text.slice(start));
      if (match) throw file.error(start, 'A model is plain SQL, without Jinja.', fix(match[1] ?? ''));
    }
  }
  const [first, second] = words;
  if (first?.text.toUpperCase() === 'MODEL' && second?.text === '(') {
    throw file.error(
      first.at,
      'A model has no MODEL block: the file gives its name.',
      'Put the options in a first comment, as in /* checks: [{ unique: id }] */.',
    );
  }
}
