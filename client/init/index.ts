import { isDeepStrictEqual } from 'node:util';
import { DataError } from '../../core/errors.ts';
import { merged, type Overrides, SETTINGS_FILE } from '../../core/settings/overrides.ts';
import type { StagedFiles } from '../../engine/staged-files.ts';
import type { Context } from '../../runner/context.ts';
import type { Findings } from './findings.ts';
import type { Plan, Question } from './plan.ts';
import { planProject } from './planning/index.ts';
import { tryProject } from './trial.ts';
import { explainFindings, explainPlan, figuresLines } from './writer/explain.ts';
import { modelFile, testFile } from './writer/models.ts';
import { askedInFull, starterOf } from './writer/settings.ts';

type Choice = Question['choices'][number];

/** How `init` reaches its user and the project's folder. */
export interface Dialogue {
  say(line: string): void;
  /** Undefined if nobody is there to answer, or if the user cannot tell. */
  ask(question: Question): Promise<Choice | undefined>;
  write(file: string, text: string): Promise<void>;
}

const valueAt = (settings: unknown, at: string[]) =>
  at.reduce((scope, key) => (scope as Overrides | undefined)?.[key], settings);

/** The settings with a choice. A status is added to its list. */
function withChoice(settings: Overrides, { setting, value }: Choice): Overrides {
  const chosen = setting[0] === 'shop' ? [...((valueAt(settings, setting) ?? []) as string[]), value] : value;
  return merged(settings, setting.reduceRight<unknown>((inner, key) => ({ [key]: inner }), chosen) as Overrides);
}

/**
 * Plans a project for the files in a folder, or without one for a database, writes its models and tries it. The settings
 * that it returns are still to be written, with `overrides` over them.
 */
export async function projectFrom(
  context: Context,
  folder: string | undefined,
  overrides: Overrides,
  { say, ask, write }: Dialogue,
) {
  const plan = await planProject(context, folder);
  for (const line of explainPlan(plan)) say(line);
  const hasOrders = plan.sources.has('transactions') || Boolean(valueAt(plan.settings, ['shop', 'channels']));
  if (!hasOrders && !plan.sources.has('user_events')) {
    const nearest = plan.leftOut.find(({ why, needed }) => needed || /\b(header|delimiter)\b/.test(why));
    throw new DataError(
      `${folder ? `No file in ${folder}` : 'No table in the database'} can be read as orders or events, so no project was made.`,
      `${nearest ? `${nearest.name}: ${nearest.why} ` : ''}${folder ? 'Put an export there' : 'Check the PG* variables'}, or run "cartlake init --empty" and name the columns in ${SETTINGS_FILE}.`,
    );
  }

  const open: Question[] = [];
  let answers: Overrides = {};
  const settle = async (questions: Question[]) => {
    for (const question of questions) {
      const [section] = question.choices[0]?.setting ?? [];
      if (section !== 'shop' && valueAt(overrides, question.choices[0]?.setting ?? []) !== undefined) continue;
      const choice = await ask(question);
      if (choice) answers = withChoice(answers, choice);
      else open.push(question);
    }
  };
  const settings = () =>
    open.reduce(
      (all, { choices }) => withChoice(all, choices[0] as Choice),
      merged(merged(settingsOf(plan), answers), overrides),
    );
  await settle(plan.questions);
  for (const model of plan.models) {
    await write(`models/${model.name}.sql`, modelFile(model));
    if (model.example)
      await write(
        `tests/${model.name}.yaml`,
        await testFile(context.work.session, model, (settings().params ?? {}) as Overrides),
      );
  }

  let findings: Findings | undefined;
  let obstacle: string | undefined;
  for (const asked = new Set<string>(); hasOrders && !findings && !obstacle; ) {
    const trial = await tryProject(context, settings(), knownRows(context, plan, settings()));
    if ('findings' in trial) ({ findings } = trial);
    else if ('obstacle' in trial) ({ obstacle } = trial);
    else if (trial.questions.some(({ text }) => asked.has(text)))
      obstacle = askedInFull(trial.questions[0] as Question);
    else {
      for (const { text } of trial.questions) asked.add(text);
      await settle(trial.questions);
    }
  }
  for (const line of findings ? explainFindings(findings) : []) say(line);
  const questions = [...open.map(askedInFull), ...(obstacle ? [obstacle] : [])];
  return {
    starter: starterOf(withAnswers({ ...plan, questions: open }, answers), findings),
    hasOrders,
    leftOut: plan.leftOut,
    questions,
    /** Empty while a question is open, since they were then worked out with a guess for its answer. */
    figures: findings && questions.length === 0 ? figuresLines(findings) : [],
  };
}

/** The rows of the sources that a run would read just as planning has. */
function knownRows({ project }: Context, { sources }: Plan, settings: Overrides): Record<string, StagedFiles> {
  const isSameZone = (settings.timeZone ?? project.settings.timeZone) === project.settings.timeZone;
  return Object.fromEntries(
    [...sources].flatMap(([name, { rows, settings: planned }]) =>
      rows && isSameZone && !planned.types && isDeepStrictEqual(valueAt(settings, ['sources', name]), planned)
        ? [[name, rows]]
        : [],
    ),
  );
}

const settingsOf = ({ sources, settings }: Plan): Overrides => ({
  ...settings,
  sources: Object.fromEntries([...sources].map(([name, source]) => [name, source.settings])),
});

function withAnswers(plan: Plan, { sources: bySource, ...others }: Overrides): Plan {
  const sources = [...plan.sources].map(
    ([name, source]) =>
      [name, { ...source, settings: { ...source.settings, ...(valueAt(bySource, [name]) as object) } }] as const,
  );
  return { ...plan, sources: new Map(sources), settings: merged(plan.settings, others) };
}
