import { printable } from '../../core/text.ts';
import type { FileGroup, Plan } from './plan.ts';
import { quoted, type Starter } from './starter-settings.ts';

const MEANINGS: Record<string, string> = { '.': '1,234.5', ',': '1.234,5' };

function sourceLines(name: string, { settings: { columns = {}, ...rest }, questions, notes }: FileGroup): string[] {
  const mapped = Object.entries(columns).map(([ours, theirs]) => `      ${ours}: ${quoted(theirs)}`);
  return [
    `  ${name}:`,
    ...notes.map((note) => `    # ${printable(note)}`),
    ...Object.entries(rest).map(([key, value]) => `    ${key}: ${key === 'layout' ? value : quoted(String(value))}`),
    ...(mapped.length > 0 ? ['    columns:                       # our name: their name', ...mapped] : []),
    ...questions.flatMap(({ setting, choices, problem }) => [
      `    # ${printable(problem)} Uncomment one:`,
      ...choices.map(
        (choice) => `    # ${setting}: ${quoted(choice)}${choice in MEANINGS ? `   # as in ${MEANINGS[choice]}` : ''}`,
      ),
    ]),
  ];
}

/** The parts of a new `cartlake.yaml` that a plan decides. */
export function starterOf({ sources, timeZone, pair, actions }: Plan): Omit<Starter, 'lake'> {
  const lines = Object.entries(sources).flatMap(([name, group]) => sourceLines(name, group));
  return { sources: ['sources:', ...lines].join('\n'), timeZone, pair: pair?.products, actions };
}
