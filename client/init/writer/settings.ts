import { isMap, parseDocument, stringify } from 'yaml';
import { isObject, type Overrides, SETTINGS_FILE } from '../../../core/settings/overrides.ts';
import { printable } from '../../../core/text.ts';
import type { Findings } from '../findings.ts';
import type { Plan, PlannedSource, Question } from '../plan.ts';
import { quoted, type Starter } from './starter-settings.ts';

const flow = (value: unknown) =>
  stringify(value, { collectionStyle: 'flow', lineWidth: 0, flowCollectionPadding: !Array.isArray(value) }).trim();
const written = (value: unknown) => (typeof value === 'string' || Array.isArray(value) ? quoted(value) : flow(value));
const indented = (lines: string[]) => lines.map((line) => `  ${line}`);

/** A question with its answers, as one message. */
export function askedInFull({ text, choices }: Question): string {
  const [first] = choices;
  const isOneSetting = choices.every(({ setting }) => String(setting) === String(first?.setting));
  const answers = choices
    .map(({ label, setting, value }) => `${isOneSetting ? flow(value) : setting.join('.')} (${label})`)
    .join(' or ');
  return `${text} In ${SETTINGS_FILE}, ${isOneSetting ? `set ${first?.setting.join('.')} to` : 'list it in'} ${answers}.`;
}

/** A run meets these doubts itself and stops there, so the settings only need the answers to choose from. */
function questionLines(questions: Question[], at: string[]): string[] {
  return questions
    .filter(({ choices }) => String(choices[0]?.setting.slice(0, -1)) === String(at))
    .flatMap(({ text, choices }) =>
      at[0] === 'shop'
        ? [`# ${printable(text)} List it in sold or in notSold.`]
        : [
            `# ${printable(text)} Uncomment one:`,
            ...choices.map(({ setting, value, label }) => `# ${setting.at(-1)}: ${written(value)}   # ${label}`),
          ],
    );
}

function sourceLines(
  name: string,
  { settings: { columns = {}, key, ...rest }, notes }: PlannedSource,
  questions: Question[],
): string[] {
  const mapped = Object.entries(columns).map(([ours, theirs]) => `${flow(ours)}: ${quoted(theirs)}`);
  const { lineKey, latest, ...others } = rest;
  const settings = Object.entries({ ...others, key: key?.length === 1 ? key[0] : key, lineKey, latest }).filter(
    ([, value]) => value !== undefined,
  );
  return [
    `${flow(name)}:`,
    ...indented([
      ...notes.map((note) => `# ${printable(note)}`),
      ...settings.map(
        ([setting, value]) =>
          `${setting}: ${setting === 'layout' || setting === 'table' ? flow(value) : written(value)}`,
      ),
      ...(mapped.length > 0 ? ['columns:                       # our name: their name', ...indented(mapped)] : []),
      ...questionLines(questions, ['sources', name]),
    ]),
  ];
}

/** The parts of a new `cartlake.yaml` that a plan decides. `plan.questions` are those that are still open. */
export function starterOf({ sources, settings, questions }: Plan, findings?: Findings): Omit<Starter, 'lake'> {
  const entries = (section: string) =>
    Object.entries((settings[section] ?? {}) as Overrides).map(([key, value]) => `${flow(key)}: ${written(value)}`);
  const params = questions.flatMap((question) => {
    const [section, name] = question.choices[0]?.setting ?? [];
    return section === 'params' ? [`${flow(name)}:`, `  question: ${quoted(askedInFull(question))}`] : [];
  });
  const lineTypes =
    Object.keys(findings?.lineTypes ?? {}).length > 0
      ? [`# lineTypes: ${flow(findings?.lineTypes)}   # if these are no products`]
      : [];
  const section = (name: string, lines: string[]) =>
    lines.length > 0 ? [[`${name}:`, ...indented(lines)].join('\n')] : [];
  return {
    sources: [
      ...section(
        'sources',
        [...sources].flatMap(([name, source]) => sourceLines(name, source, questions)),
      ),
      ...section('params', [...entries('params'), ...params]),
      ...section('erase', entries('erase')),
    ].join('\n\n'),
    shop: [...entries('shop'), ...questionLines(questions, ['shop']), ...lineTypes],
    timeZone: settings.timeZone as string | undefined,
    pair: findings?.pair?.products,
    actions: (settings.zenith as Overrides | undefined)?.actions as Record<string, string> | undefined,
  };
}

/** A settings file with the values of `--set`, and with its comments. */
export function withOverrides(text: string, overrides: Overrides): string {
  if (Object.keys(overrides).length === 0) return text;
  const document = parseDocument(text);
  const set = (at: string[], value: unknown): void => {
    if (isObject(value)) {
      if (!isMap(document.getIn(at))) document.setIn(at, document.createNode({}));
      for (const [key, item] of Object.entries(value)) set([...at, key], item);
    } else if (value !== null) document.setIn(at, document.createNode(value, { flow: true }));
    else if (document.hasIn(at)) document.deleteIn(at);
  };
  for (const [key, value] of Object.entries(overrides)) set([key], value);
  return document.toString({ lineWidth: 0, flowCollectionPadding: false });
}
