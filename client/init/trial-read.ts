import { CartlakeError, messageOf } from '../../core/errors.ts';
import type { SourceSettings } from '../../core/settings/source.ts';
import type { Context } from '../../runner/context.ts';
import { assertMostlyReadable } from '../../runner/sources/counts.ts';
import { sourceRequest } from '../../runner/sources/locate.ts';
import { readSource } from '../../sources/index.ts';
import { AmbiguityError, type SourceResult, type SourceShape } from '../../sources/source.ts';
import { guessEncoding } from './encoding.ts';
import type { ExportFile, FileGroup, LeaveOut, Question } from './plan.ts';

type Files = Pick<FileGroup, 'entries' | 'settings'>;

export interface TrialRead extends SourceResult {
  /** The rows, as a query. */
  query: string;
  /** The settings that the data does not decide. The rows were read with the first choice of each. */
  questions: Question[];
}

export const withFirstChoices = (settings: SourceSettings, questions: Question[]): SourceSettings => ({
  ...settings,
  ...Object.fromEntries(questions.map(({ setting, choices }) => [setting, choices[0]])),
});

/** A downloads folder may hold anything, so any error only leaves the file out. A cancellation is still thrown. */
export function whyUnreadable({ work }: Context, error: unknown): string {
  work.signal?.throwIfAborted();
  return error instanceof CartlakeError ? error.problem : `It cannot be read: ${messageOf(error).split('\n')[0]}`;
}

/** Reads files as a run would. Messages name the files by their paths within the folder of exports. */
export async function trialRead(context: Context, name: string, shape: SourceShape, files: Files): Promise<TrialRead> {
  const { work, project } = context;
  const [first] = files.entries as [ExportFile];
  const stored = first.file && files.entries.flatMap(({ file }) => file ?? []);
  const projectFolder = first.location.slice(0, -first.name.length - 1);
  const questions: Question[] = [];
  const encoding = guessEncoding(files.entries)?.encoding;
  for (;;) {
    const settings = withFirstChoices({ path: first.location, encoding, ...files.settings }, questions);
    try {
      const result = await readSource(work, project.registry.readers, { name, shape, settings, projectFolder }, stored);
      return { ...result, query: await work.query(result.rows), questions };
    } catch (error) {
      if (!(error instanceof AmbiguityError) || error.setting in settings) throw error;
      questions.push({ setting: error.setting, choices: error.choices, problem: error.problem });
    }
  }
}

async function readAsSource(context: Context, name: string, files: Files): Promise<TrialRead> {
  const source = context.project.registry.source(name);
  const trial = await trialRead(context, name, sourceRequest(context.project, source).shape, files);
  await assertMostlyReadable(context, source, trial, [trial.rejects]);
  return trial;
}

/** Reads a group as this source, and leaves out the files that would fail a run. Undefined if none is left. */
export async function tryAsSource(context: Context, source: string, group: FileGroup, leaveOut: LeaveOut) {
  const attempt = (entries: ExportFile[]) =>
    readAsSource(context, source, { ...group, entries }).catch((error) => whyUnreadable(context, error));
  let { entries } = group;
  let trial = await attempt(entries);
  if (entries.length > 1 && (typeof trial === 'string' || trial.questions.length > 0)) {
    entries = await compatibleFiles(entries, attempt, leaveOut);
    if (entries.length === 0) return undefined;
    if (entries.length < group.entries.length) trial = await attempt(entries);
  }
  if (typeof trial !== 'string' && trial.read > 0)
    return { group: { ...group, entries, records: trial.read, questions: trial.questions }, trial };
  leaveOut(entries, typeof trial === 'string' ? trial : 'It has no records.');
  return undefined;
}

/** The files that can be read, and that write dates and numbers as the largest does. */
async function compatibleFiles(
  entries: ExportFile[],
  attempt: (entries: ExportFile[]) => Promise<TrialRead | string>,
  leaveOut: LeaveOut,
): Promise<ExportFile[]> {
  const kept = new Set<ExportFile>();
  const decided = new Map<string, { decision: string; by: string }>();
  for (const entry of entries.toSorted((a, b) => (b.file?.bytes ?? 0) - (a.file?.bytes ?? 0))) {
    const trial = await attempt([entry]);
    if (typeof trial === 'string') {
      leaveOut([entry], trial);
      continue;
    }
    const decisions = Object.entries(trial.decisions);
    const [column] = decisions.find(([name, own]) => (decided.get(name)?.decision ?? own) !== own) ?? [];
    if (column) {
      const why = `It writes ${column} in another way than ${decided.get(column)?.by}, so they cannot share a source.`;
      leaveOut([entry], why);
      continue;
    }
    kept.add(entry);
    for (const [name, decision] of decisions) if (!decided.has(name)) decided.set(name, { decision, by: entry.name });
  }
  return entries.filter((entry) => kept.has(entry));
}
