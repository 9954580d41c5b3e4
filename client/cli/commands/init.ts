import { existsSync, realpathSync } from 'node:fs';
import { mkdir, rm, writeFile } from 'node:fs/promises';
import path from 'node:path';
import { UsageError } from '../../../core/errors.ts';
import { SETTINGS_FILE } from '../../../core/settings/overrides.ts';
import { plural, printable, shellWord } from '../../../core/text.ts';
import type { Context } from '../../../runner/context.ts';
import type { SampleOptions } from '../../../sample/options.ts';
import { addSample, assertOnlySample, isBlank, makeCatalog } from '../../../sample/project.ts';
import type { SampleFile } from '../../../sample/series.ts';
import { readablePath } from '../../format.ts';
import type { Question } from '../../init/plan.ts';
import { updateGitignore } from '../../init/writer/gitignore.ts';
import { withOverrides } from '../../init/writer/settings.ts';
import { STARTER_FILES } from '../../init/writer/starter-model.ts';
import { NO_SOURCES, SAMPLE_SOURCES, starterSettings } from '../../init/writer/starter-settings.ts';
import { withLake } from '../../local/lake.ts';
import { abortOnInterrupt, canAsk, choose } from '../terminal/input.ts';
import { print, warn } from '../terminal/output.ts';
import { type Flags, overridesOf, withProjectLake } from './open-project.ts';

/** The value of `--from` for a database. A folder of that name is `./postgres`. */
const DATABASE = 'postgres';

/** Enough for a sales forecast. */
const SAMPLE_DAYS = 140;

export const generate = ({ set, ...options }: Flags & Partial<SampleOptions>) =>
  withProjectLake({ set }, async (context) => {
    await assertOnlySample(context);
    printSampleFiles(await addSample(context, options));
    await makeCatalog(context);
  });

export async function init(given: string | undefined, flags: Flags & { from?: string; empty?: boolean }) {
  const folder = realPath(path.resolve(given ?? '.'));
  const all = await overridesOf(flags);
  const { lake: _, ...overrides } = all;
  const file = path.join(folder, SETTINGS_FILE);
  const isDatabase = flags.from === DATABASE;
  const exports = flags.from === undefined || isDatabase ? undefined : checkedExports(flags.from, folder);
  if (existsSync(file) && (flags.from !== undefined || Object.keys(overrides).length > 0))
    throw new UsageError(`${folder} already has a ${SETTINGS_FILE}, and was left as it is.`, 'Name a new folder.');
  const withSample = flags.from === undefined && !flags.empty;

  const initProject = async (context: Context) => {
    const { lake, settings } = context.project;
    // Invented rows must never end up among a shop's real ones.
    if (withSample && (Object.keys(settings.sources).length > 0 || !(await isBlank(context)))) {
      const fix = 'Name a new folder, or add --empty to go without the sample.';
      throw new UsageError(`${folder} already has sources or data, and was left as it is.`, fix);
    }
    const hasOwnFiles = ['models', 'tests'].some((name) => existsSync(path.join(folder, name)));
    const written: string[] = [];
    const write = async (name: string, text: string) => {
      const target = path.join(folder, name);
      if (existsSync(target))
        throw new UsageError(`${target} is there already, and was left as it is.`, 'Name a new folder.');
      await mkdir(path.dirname(target), { recursive: true });
      await writeFile(target, text, { flag: 'wx' });
      written.push(target);
    };
    const { projectFrom } = await import('../../init/index.ts');
    const dialogue = { say: (line: string) => print(printable(line)), ask, write };
    const found =
      flags.from === undefined
        ? undefined
        : await projectFrom(context, exports, overrides, dialogue).catch(async (error) => {
            // Without them the command can be repeated.
            for (const target of written) await rm(target);
            throw error;
          });
    const starter = found?.starter ?? { sources: withSample ? SAMPLE_SOURCES : NO_SOURCES };

    if (found) print();
    if (existsSync(file)) print(`Kept ${printable(readablePath(file))}`);
    else await write(SETTINGS_FILE, withOverrides(starterSettings({ ...starter, lake: settings.lake }), overrides));
    await makeCatalog(context);
    const gitignore = await updateGitignore(folder, exports ? [lake, exports] : [lake]);
    if (gitignore) written.push(gitignore);
    if ((withSample || found?.hasOrders) && !hasOwnFiles)
      for (const [name, text] of Object.entries(STARTER_FILES)) await write(name, text);
    for (const target of written) print(`Wrote ${printable(readablePath(target))}`);
    if (withSample) printSampleFiles(await addSample(context, { days: SAMPLE_DAYS }));

    const { questions = [], figures = [] } = found ?? {};
    for (const line of questions) warn(line);
    if (figures.length > 0) print(`\n${figures.map(printable).join('\n')}`);
    const run = `${folder === process.cwd() ? '' : `cd ${shellWord(given ?? '')} && `}cartlake run all --report`;
    const next = flags.empty ? `name your files under "sources" in ${SETTINGS_FILE}.` : run;
    print(`\nNext${questions.length > 0 ? ', once that is decided' : ''}: ${next}`);
  };
  // What is set of a source makes sense only over the plan's own settings for it.
  await withLake(folder, flags.from === undefined ? all : { ...all, sources: null }, initProject, abortOnInterrupt());
}

async function ask({ text, choices }: Question) {
  if (!canAsk()) return undefined;
  const picked = await choose(
    printable(text),
    choices.map(({ label }) => printable(label)),
  );
  return picked === undefined ? undefined : choices[picked];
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
  return exports;
}

/** Resolves the links in a path that may not exist yet. Settings with `..` must start from the real folder. */
function realPath(folder: string): string {
  return existsSync(folder) ? realpathSync(folder) : path.join(realPath(path.dirname(folder)), path.basename(folder));
}

function printSampleFiles(files: SampleFile[]): void {
  for (const { location, rows } of files) print(`Wrote ${printable(readablePath(location))} (${plural(rows, 'row')})`);
}
