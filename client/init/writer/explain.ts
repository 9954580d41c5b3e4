import { firstFew, grouped, plural } from '../../../core/text.ts';
import type { Findings } from '../findings.ts';
import type { Plan, PlannedSource } from '../plan.ts';
import { quotedList } from '../planning/builder.ts';

const SHOWN_NAMES = 6;

function sourceLines(name: string, { table, takenFor, settings, notes, records }: PlannedSource): string[] {
  if (!table) return [`${name}: ${takenFor}, from models/${settings.table}.sql`];
  const quotedNames = (names: string | string[]) => `"${[names].flat().join('" and "')}"`;
  const columns = Object.entries(settings.columns ?? {}).map(([ours, theirs]) => `${quotedNames(theirs)} for ${ours}`);
  const details = [
    ...(settings.path ? [`The path is ${settings.path}`] : []),
    ...(columns.length > 0 ? [`Guessed ${columns.join(', ')}.`] : []),
    ...notes,
  ];
  return [
    `${name}: ${takenFor}, ${records === undefined ? '' : `${plural(records, 'record')} `}in ${table.label}`,
    ...details.map((line) => `  ${line}`),
  ];
}

/** One line for each reason, and not for each file, since a downloads folder may hold hundreds of pictures. */
function leftOutLines(leftOut: Plan['leftOut']): string[] {
  const byReason = new Map<string, string[]>();
  for (const { name, why } of leftOut) byReason.set(why, [...(byReason.get(why) ?? []), name]);
  const lines = [...byReason].map(([why, names]) => `  ${firstFew(names, SHOWN_NAMES)}: ${why}`);
  return lines.length > 0 ? ['Left out:', ...lines] : [];
}

/** Says what each table was taken for. The lines quote the user's data, so they must be made printable. */
export function explainPlan({ sources, models, settings, notes, leftOut }: Plan): string[] {
  const { actions = {} } = (settings.zenith ?? {}) as { actions?: object };
  const guessed = Object.entries(actions).map(([theirs, ours]) => `"${theirs}" for ${ours}`);
  return [
    ...[...sources].flatMap(([name, source]) => sourceLines(name, source)),
    ...models.flatMap(({ name, notes: [first, ...others] }) => [
      `models/${name}.sql: ${first}`,
      ...others.map((note) => `  ${note}`),
    ]),
    ...notes,
    ...(guessed.length > 0 ? [`zenith.actions: guessed ${guessed.join(', ')}.`] : []),
    ...leftOutLines(leftOut),
  ];
}

function pairLine({ pair }: Findings): string {
  if (!pair)
    return 'apple.sequence: too few customers bought one product and then another, so there is none to propose. Replace the example with two of yours.';
  const {
    products: [first, second],
    customers,
    isEstimate,
  } = pair;
  const reason = customers
    ? `as ${isEstimate ? 'about ' : ''}${plural(customers, 'customer')} did`
    : 'which the shop sells';
  return `apple.sequence: "${first}", then "${second}" in the next order, ${reason}.`;
}

export function explainFindings(findings: Findings): string[] {
  const names = Object.values(findings.lineTypes).flat();
  const lineTypes = `${quotedList(names)} may be no product. If so, uncomment shop.lineTypes, and it leaves the net.`;
  return [pairLine(findings), ...(names.length > 0 ? [lineTypes] : [])];
}

/** The figures, after what they leave out. */
export function figuresLines({ orders, net, first, last, unpriced, rejected }: Findings): string[] {
  const amount = net?.replace(/\d+/, (whole) => grouped(Number(whole)));
  return [
    ...Object.entries(rejected).map(
      ([source, records]) =>
        `${plural(records, 'record')} cannot be used. A run will keep them in ${source}_rejects, with the reason.`,
    ),
    ...(amount && unpriced > 0 ? [`The net leaves out ${plural(unpriced, 'line')} without a price.`] : []),
    `Found ${plural(orders, 'order')} ${amount ? `with a net of ${amount}` : 'without amounts'}${first ? `, from ${first} to ${last}` : ''}. Compare that with your own figure.`,
  ];
}
