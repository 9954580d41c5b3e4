import { money } from '../../../core/money.ts';
import { total } from '../../../core/numbers.ts';
import { plural, printable } from '../../../core/text.ts';
import type { Amounts, Row, RunResult } from '../../../runner/result.ts';
import { paint, print } from './output.ts';
import { printSection } from './table.ts';

/** A blank line, the title, the header and its rule. */
const LINES_OF_A_SECTION = 4;
const FIRST_ROW_WIDTH = 72;

interface Answer {
  /** The name by which `cartlake sql` finds it. */
  name: string;
  title?: string;
  rows: Row[];
  /** The number of all its rows, if known. `rows` may be only the first few. */
  count?: number;
  money?: Amounts;
}

/** Prints each answer as a table, within `lines` in all. If no row of each fits, each answer gets one line. */
export function printAnswers({ tables, answers, erased }: RunResult, lines = Number.POSITIVE_INFINITY): void {
  const given: Answer[] = [
    ...Object.entries(erased ? {} : tables).flatMap(([name, { firstRows, rows, money }]) =>
      firstRows ? { name, rows: firstRows, count: rows, money } : [],
    ),
    ...Object.entries(answers).map(([name, answer]) => ({ name, ...answer })),
  ];
  const [all, sentences] = [given.filter((answer) => !isProse(answer)), given.filter(isProse)];
  const linesWith = (most: number) => total(all.map(({ rows }) => LINES_OF_A_SECTION + Math.min(most, rows.length)));
  let most = Math.max(1, ...all.map(({ rows }) => rows.length));
  while (most > 0 && linesWith(most) > lines) most--;
  if (most > 0) for (const answer of all) printTable(answer, most);
  else if (all.length > 0) printList(all, Math.max(lines - LINES_OF_A_SECTION - 1, 5));
  for (const { title, rows } of sentences)
    print(
      ['', paint.bold(printable(title ?? '')), ...rows.map(({ sentence }) => `  ${printable(String(sentence))}`)].join(
        '\n',
      ),
    );
}

/** An answer in words is printed whole, however little room there is. */
const isProse = ({ title, rows: [row = {}] }: Answer) => title !== undefined && String(Object.keys(row)) === 'sentence';

function printTable({ name, title, rows, count = rows.length, money }: Answer, most: number): void {
  const shown = rows.slice(0, most);
  const part = count > shown.length ? `the first ${shown.length} of ` : '';
  const heading = title
    ? `${title}${part && ` (the first ${shown.length} from ${name})`}`
    : `${name}: ${part}${plural(count, 'row')}`;
  printSection(heading, shown, { amounts: money, empty: 'no rows' });
}

function printList(all: Answer[], most: number): void {
  printSection(
    'Answers',
    all.slice(0, most).map((answer) => ({ name: answer.name, rows: answer.count, 'first row': firstRowOf(answer) })),
  );
  const more = all.length > most ? `${plural(all.length - most, 'more answer')}. ` : '';
  print(paint.dim(printable(`  ${more}See one with: cartlake sql "FROM ${all[0]?.name}", or all with --verbose.`)));
}

function firstRowOf({ rows: [row], money: amounts }: Answer): string {
  const cells = Object.entries(row ?? {}).map(([name, value]) => {
    if (value !== null && amounts?.columns.includes(name)) return `${name} ${money(String(value), amounts.currency)}`;
    return `${name} ${typeof value === 'number' ? Number(value.toFixed(3)) : value}`;
  });
  // Only whole cells are shown, because a number that is cut short would read as another number.
  const fitting = cells.filter((_, at) => cells.slice(0, at + 1).join(', ').length <= FIRST_ROW_WIDTH);
  return row ? [...fitting, ...(fitting.length < cells.length ? ['…'] : [])].join(', ') : 'no rows';
}
