import { total } from '../../../core/numbers.ts';
import { plural, printable } from '../../../core/text.ts';
import type { Amounts, Row, RunResult } from '../../../runner/result.ts';
import { paint, print } from './output.ts';
import { printSection } from './table.ts';

/** A blank line, the title, the header and its rule. */
const LINES_OF_A_SECTION = 4;
/** A wider table is shown only by its name, once there is no room for all answers. */
const MOST_COLUMNS = 6;
const FEWEST_ROWS = 3;

interface Answer {
  /** The name by which `cartlake sql` finds it. */
  name: string;
  title?: string;
  summary?: string | null;
  rows: Row[];
  /** The number of all its rows, if known. `rows` may be only the first few. */
  count?: number;
  money?: Amounts;
}

/** Prints each answer as a table, within `lines` in all. If they do not fit, those that have a summary get only that. */
export function printAnswers({ workflow, tables, answers, erased }: RunResult, lines = Number.POSITIVE_INFINITY): void {
  const given: Answer[] = [
    ...Object.entries(erased ? {} : tables).flatMap(([name, { firstRows, rows, summary, money }]) =>
      firstRows ? { name, rows: firstRows, count: rows, summary, money } : [],
    ),
    ...Object.entries(answers).map(([name, answer]) => ({ name, ...answer })),
  ].filter(({ rows, summary }) => workflow !== 'all' || rows.length > 0 || summary !== null);
  const all = given.filter((answer) => !isProse(answer));
  const most = rowsThatFit(all, lines);
  // A sentence says more than the first row or two of many.
  const isEnough = most >= FEWEST_ROWS || all.every(({ rows, summary }) => rows.length <= most || !summary);
  if (most > 0 && isEnough) for (const answer of all) printTable(answer, most);
  else printBriefly(all, lines);
  for (const { title, rows } of given.filter(isProse))
    print(
      ['', paint.bold(printable(title ?? '')), ...rows.map(({ sentence }) => `  ${printable(String(sentence))}`)].join(
        '\n',
      ),
    );
}

/** How many rows of each answer fit into so many lines. */
function rowsThatFit(answers: Answer[], lines: number): number {
  const linesWith = (most: number) =>
    total(
      answers.map(
        ({ rows, title, summary }) => LINES_OF_A_SECTION + (summary && !title ? 1 : 0) + Math.min(most, rows.length),
      ),
    );
  let most = Math.max(1, ...answers.map(({ rows }) => rows.length));
  while (most > 0 && linesWith(most) > lines) most--;
  return most;
}

/** An answer in words is printed whole, however little room there is. */
const isProse = ({ title, rows: [row = {}] }: Answer) => title !== undefined && String(Object.keys(row)) === 'sentence';

function printTable({ name, title, summary, rows, count = rows.length, money }: Answer, most: number): void {
  const shown = rows.slice(0, most);
  const part = count > shown.length ? `the first ${shown.length} of ` : '';
  const heading = title
    ? `${title}${part && ` (the first ${shown.length} from ${name})`}`
    : `${name}: ${part}${plural(count, 'row')}`;
  printSection(heading, shown, { amounts: money, empty: 'no rows', remark: title ? undefined : summary });
}

/** A sentence for each answer, and small tables for those that have none, as far as there is room. */
function printBriefly(all: Answer[], lines: number): void {
  const said = all.filter(({ summary }) => summary).toSorted((a, b) => Number(!a.title) - Number(!b.title));
  const others = all.filter(({ summary }) => summary === undefined);
  const narrow = others.filter(({ rows: [row] }) => row && Object.keys(row).length <= MOST_COLUMNS);
  const most = rowsThatFit(narrow, lines - said.length - (others.length - narrow.length) - LINES_OF_A_SECTION);
  const small = most >= 2 ? narrow : [];
  const sentences = [
    ...said,
    ...others.flatMap((answer) => {
      const size = answer.count === undefined ? '' : `${plural(answer.count, 'row')}.`;
      return small.includes(answer) ? [] : { ...answer, summary: [answer.title, size].filter(Boolean).join(': ') };
    }),
  ];
  const shown = sentences.slice(0, Math.max(lines - LINES_OF_A_SECTION, 5));
  const width = Math.max(...shown.map(({ name }) => name.length));
  if (shown.length > 0) {
    print(`\n${paint.cyan(paint.bold('Answers'))}`);
    for (const { name, summary } of shown)
      print(`  ${paint.dim(printable(name.padEnd(width)))}  ${printable(summary ?? '')}`);
    const more = sentences.length > shown.length ? `${plural(sentences.length - shown.length, 'more answer')}. ` : '';
    print(paint.dim(printable(`  ${more}See one with: cartlake sql "FROM ${shown[0]?.name}", or all with --verbose.`)));
  }
  for (const answer of small) printTable(answer, most);
}
