import { SETTINGS_FILE } from '../../core/settings/overrides.ts';
import { firstFew, plural } from '../../core/text.ts';
import { quotedList } from './notes.ts';
import type { FileGroup, Plan } from './plan.ts';

const SHOWN_NAMES = 6;

function firstNames(entries: { name: string }[]): string {
  const names = entries.map(({ name }) => name);
  return firstFew(names, SHOWN_NAMES);
}

function sourceLines(source: string, { entries, takenFor, settings, notes, records }: FileGroup): string[] {
  const quotedNames = (names: string | string[]) => `"${[names].flat().join('" and "')}"`;
  const columns = Object.entries(settings.columns ?? {}).map(([ours, theirs]) => `${quotedNames(theirs)} for ${ours}`);
  const guessed = columns.length > 0 ? [`Guessed ${columns.join(', ')}.`] : [];
  return [
    `${source}: ${takenFor}, ${plural(records ?? 0, 'record')} in ${firstNames(entries)}`,
    ...[`The path is ${settings.path}`, ...guessed, ...notes].map((line) => `  ${line}`),
  ];
}

/** One line for each reason, and not for each file, since a downloads folder may hold hundreds of pictures. */
function leftOutLines(leftOut: Plan['leftOut']): string[] {
  const byReason = new Map<string, Plan['leftOut']>();
  for (const file of leftOut) byReason.set(file.why, [...(byReason.get(file.why) ?? []), file]);
  const lines = [...byReason].map(([why, files]) => `  ${firstNames(files)}: ${why}`);
  return lines.length > 0 ? ['Left out:', ...lines] : [];
}

function pairLine({ pair, sources, obstacle }: Plan): string[] {
  if (!sources.transactions || obstacle) return [];
  if (!pair)
    return [
      'apple.sequence: no customer bought one product and then another, so there is none to propose. Replace the example with two of yours.',
    ];
  const [first, second] = pair.products;
  const open = sources.transactions.questions.some(({ setting }) => setting === 'dateFormat');
  return [
    `apple.sequence: "${first}", then "${second}" in the next order, as ${plural(pair.customers, 'customer')} did` +
      `${open ? ', if the day comes first in the dates' : ''}.`,
  ];
}

/** Says what each file was taken for. The lines quote the user's data, so they must be made printable. */
export function explainPlan(plan: Plan): string[] {
  const actions = Object.entries(plan.actions).map(([theirs, ours]) => `"${theirs}" for ${ours}`);
  return [
    ...Object.entries(plan.sources).flatMap(([source, group]) => sourceLines(source, group)),
    ...(plan.timeZone ? [`timeZone: guessed ${plan.timeZone} from the offsets of the orders' times.`] : []),
    ...pairLine(plan),
    ...(actions.length > 0 ? [`zenith.actions: guessed ${actions.join(', ')}.`] : []),
    ...leftOutLines(plan.leftOut),
  ];
}

/** What the user has to decide before a run. */
export function openQuestions({ sources, unknownStatuses, obstacle }: Plan): string[] {
  const ambiguities = Object.entries(sources).flatMap(([source, { questions }]) =>
    questions.map(
      ({ setting, choices, problem }) =>
        `${problem} In ${SETTINGS_FILE}, uncomment sources.${source}.${setting}: ${choices.map((choice) => `"${choice}"`).join(' or ')}.`,
    ),
  );
  const statuses = `Lines have the status ${quotedList(unknownStatuses)}, which may or may not be a sale. In ${SETTINGS_FILE}, list each in shop.sold or shop.notSold.`;
  return [...ambiguities, ...(unknownStatuses.length > 0 ? [statuses] : []), ...(obstacle ? [obstacle] : [])];
}
