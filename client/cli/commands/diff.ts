import { grouped, plural, printable, shortName } from '../../../core/text.ts';
import { sqlType } from '../../../engine/schema.ts';
import { type Diff, diffTable } from '../../../project/diff/index.ts';
import { print, printJson, warn } from '../terminal/output.ts';
import { renderTable } from '../terminal/table.ts';
import { type Flags, withProjectLake } from './open-project.ts';

export const diff = (name: string, flags: Flags) =>
  withProjectLake(flags, async (context) => {
    const diff = await diffTable(context, name);
    for (const warning of diff.warnings) warn(warning);
    const { added, removed } = diff.comparison;
    return flags.json ? printJson({ added, removed }) : printDiff(diff);
  });

async function printDiff({ table, version, isEphemeral, comparison, keys, needsFullRefresh }: Diff): Promise<void> {
  const say = (text: string) => print(printable(text));
  const { added, removed, columns } = comparison;
  const name = shortName(table);
  if (isEphemeral)
    say(
      `${name} is ephemeral, and gives ${plural(added, 'row')}. To see what an edit changes, diff a table that reads it.`,
    );
  else if (version === undefined) say(`${name} does not exist yet, and would have ${plural(added, 'row')}.`);
  else if (added + removed === 0) say(`${name} would have the same rows as its version ${version}.`);
  else say(`${name} would gain ${plural(added, 'row')} and lose ${grouped(removed)}, against its version ${version}.`);
  for (const { name: column, before, after } of columns) {
    const [was, is] = [before && sqlType(before), after && sqlType(after)];
    if (!was) say(`The column ${column} is new: ${is}.`);
    else if (!is) say(`The column ${column} is gone.`);
    else if (was !== is) say(`The column ${column} changes from ${was} to ${is}.`);
  }
  if (added + removed === 0) return;

  const { key, changed, changedBy, columns: shown, rows } = await comparison.examples(keys);
  if (changed > 0) {
    const counts = Object.entries(changedBy).map(([column, count]) => `${column} (${grouped(count)})`);
    say(`Matched by ${key.join(', ')}, ${plural(changed, 'row')} changed in: ${counts.join(', ')}.`);
  }
  const cells = rows.map((row) => [row.added ? '+' : '-', ...row.values]);
  print(`\n${renderTable(['', ...shown], cells)}`);
  if (rows.length < added + removed) print(`… and ${grouped(added + removed - rows.length)} more`);
  if (needsFullRefresh && version !== undefined)
    say(`${name} is incremental, so a run redoes its earlier rows only with --full-refresh.`);
}
