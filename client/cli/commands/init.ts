import { existsSync, realpathSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import path from 'node:path';
import { DataError, UsageError } from '../../../core/errors.ts';
import { SETTINGS_FILE } from '../../../core/settings/overrides.ts';
import { plural, printable, shellWord } from '../../../core/text.ts';
import type { Context } from '../../../runner/context.ts';
import type { SampleOptions } from '../../../sample/options.ts';
import { addSample, assertOnlySample, isBlank, makeCatalog } from '../../../sample/project.ts';
import type { SampleFile } from '../../../sample/series.ts';
import { readablePath } from '../../format.ts';
import { explainPlan, openQuestions } from '../../init/explain.ts';
import { updateGitignore } from '../../init/gitignore.ts';
import { starterOf } from '../../init/plan-settings.ts';
import { STARTER_FILES } from '../../init/starter-model.ts';
import { NO_SOURCES, SAMPLE_SOURCES, starterSettings } from '../../init/starter-settings.ts';
import { withLake } from '../../local/lake.ts';
import { abortOnInterrupt } from '../terminal/input.ts';
import { print, warn } from '../terminal/output.ts';
import { type Flags, overridesOf, withProjectLake } from './open-project.ts';

export const generate = ({ set, ...options }: Flags & Partial<SampleOptions>) =>
  withProjectLake({ set }, async (context) => {
    await assertOnlySample(context);
    printSampleFiles(await addSample(context, options));
    await makeCatalog(context);
  });

export async function init(given: string | undefined, flags: Flags & { from?: string; empty?: boolean }) {
  const folder = realPath(path.resolve(given ?? '.'));
  const overrides = await overridesOf(flags);
  const other = Object.keys(overrides).find((key) => key !== 'lake' && key !== 's3');
  if (other)
    throw new UsageError(`init takes only lake and s3 from --set, not ${other}.`, `Edit ${SETTINGS_FILE} afterwards.`);
  const exports = flags.from === undefined ? undefined : checkedExports(flags.from, folder);

  const withSample = !exports && !flags.empty;

  const initProject = async (context: Context) => {
    const { lake, settings } = context.project;
    // Invented rows must never end up among a shop's real ones.
    if (withSample && (Object.keys(settings.sources).length > 0 || !(await isBlank(context)))) {
      const fix = 'Name a new folder, or add --empty to go without the sample.';
      throw new UsageError(`${folder} already has sources or data, and was left as it is.`, fix);
    }
    const plan = exports ? await planFromExports(context, exports) : undefined;
    const starter = plan ? starterOf(plan) : { sources: withSample ? SAMPLE_SOURCES : NO_SOURCES };
    const s3 = overrides.s3 ? `\ns3: ${JSON.stringify(overrides.s3)}\n` : '';

    await mkdir(folder, { recursive: true });
    await makeCatalog(context);
    const file = path.join(folder, SETTINGS_FILE);
    if (existsSync(file)) print(`Kept ${printable(readablePath(file))}`);
    else await writeNew(file, starterSettings({ ...starter, lake: settings.lake }) + s3);
    const gitignore = await updateGitignore(folder, exports ? [lake, exports] : [lake]);
    if (gitignore) print(`Wrote ${printable(readablePath(gitignore))}`);
    if (withSample || plan?.sources.transactions) await addExamples(folder);
    if (withSample) printSampleFiles(await addSample(context, {}));

    const questions = plan ? openQuestions(plan) : [];
    for (const question of questions) warn(question);
    const run = `${folder === process.cwd() ? '' : `cd ${shellWord(given ?? '')} && `}cartlake run all --report`;
    const next = flags.empty ? `name your files under "sources" in ${SETTINGS_FILE}.` : run;
    print(`\nNext${questions.length > 0 ? ', once that is decided' : ''}: ${next}`);
  };
  await withLake(folder, overrides, initProject, abortOnInterrupt());
}

async function writeNew(file: string, text: string): Promise<void> {
  await mkdir(path.dirname(file), { recursive: true });
  await writeFile(file, text, { flag: 'wx' });
  print(`Wrote ${printable(readablePath(file))}`);
}

/** Writes an example model and its test, unless the project has a folder of models or tests already. */
async function addExamples(project: string): Promise<void> {
  const files = Object.entries(STARTER_FILES).map(([name, text]) => ({ file: path.join(project, name), text }));
  if (files.some(({ file }) => existsSync(path.dirname(file)))) return;
  for (const { file, text } of files) await writeNew(file, text);
}

/** Works out the settings that read the files in `exports`, and prints what it took each file for. */
async function planFromExports(context: Context, exports: string) {
  const { planProject } = await import('../../init/index.ts');
  const plan = await planProject(context, exports);
  for (const line of explainPlan(plan)) print(printable(line));
  if (Object.keys(plan.sources).length === 0) {
    throw new DataError(
      `No file in ${exports} can be read as orders or events, so no project was made.`,
      `Put an export there, or run "cartlake init --empty" and name its columns in ${SETTINGS_FILE}.`,
    );
  }
  print();
  return plan;
}

function checkedExports(from: string, project: string): string {
  if (!existsSync(from))
    throw new UsageError(`There is no folder ${from}.`, 'Name the one on this machine that holds your exports.');
  const exports = realpathSync(from);
  if (exports === project)
    throw new UsageError(
      'The project would be written among the exports.',
      'Give it a folder of its own, as in "cartlake init my-shop --from FOLDER".',
    );
  if (existsSync(path.join(project, SETTINGS_FILE)))
    throw new UsageError(`${project} already has a ${SETTINGS_FILE}, and was left as it is.`, 'Name a new folder.');
  return exports;
}

/** Resolves the links in a path that may not exist yet. Settings with `..` must start from the real folder. */
function realPath(folder: string): string {
  return existsSync(folder) ? realpathSync(folder) : path.join(realPath(path.dirname(folder)), path.basename(folder));
}

function printSampleFiles(files: SampleFile[]): void {
  for (const { location, rows } of files) print(`Wrote ${printable(readablePath(location))} (${plural(rows, 'row')})`);
}
