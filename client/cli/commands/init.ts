import { existsSync, realpathSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import path from 'node:path';
import { type Command, Option } from 'commander';
import { DataError, UsageError } from '../../../core/errors.ts';
import { SETTINGS_FILE } from '../../../core/settings/overrides.ts';
import { printable } from '../../../core/text.ts';
import type { Context } from '../../../runner/context.ts';
import { ignoreData } from '../../init/gitignore.ts';
import { STARTER_FILES } from '../../init/starter-model.ts';
import { NO_SOURCES, SAMPLE_SOURCES, type Starter, starterSettings } from '../../init/starter-settings.ts';
import { nearby } from '../terminal/format.ts';
import { print, warn } from '../terminal/output.ts';
import { printFiles } from './generate.ts';
import { defineCommand, interruption, overridesOf } from './shared.ts';

/** Writes the project's folders, its `.gitignore` and, unless it has them already, its settings. */
type Create = (starter: Omit<Starter, 'lake'>) => Promise<void>;

const RUN = 'cartlake run all --report';

export function initCommand(program: Command): void {
  defineCommand(program, 'init [folder]', 'make a project, from your exports or with a sample shop', [
    'init my-shop --from ~/Downloads',
    'init sample-shop',
    'init --empty --set lake=s3://shop/lake',
  ])
    .addOption(new Option('--from <folder>', 'write the settings that read the exports in it').conflicts('empty'))
    .option('--empty', 'leave the sample out')
    .action(async (given: string | undefined, options: { from?: string; empty?: boolean; set?: string[] }) => {
      const folder = physical(path.resolve(given ?? '.'));
      const overrides = await overridesOf(options);
      const other = Object.keys(overrides).find((key) => key !== 'lake' && key !== 's3');
      if (other)
        throw new UsageError(
          `init takes only lake and s3 from --set, not ${other}.`,
          `Edit ${SETTINGS_FILE} afterwards.`,
        );
      const exports = options.from === undefined ? undefined : checkedExports(options.from, folder);
      const [{ withLake }, { makeCatalog }] = await Promise.all([
        import('../../local/lake.ts'),
        import('../../../sample/project.ts'),
      ]);

      const init = async (context: Context) => {
        const create: Create = async (starter) => {
          await mkdir(folder, { recursive: true });
          await makeCatalog(context);
          const file = path.join(folder, SETTINGS_FILE);
          const isNew = !existsSync(file);
          const s3 = overrides.s3 ? `\ns3: ${JSON.stringify(overrides.s3)}\n` : '';
          const settings = starterSettings({ ...starter, lake: context.project.settings.lake });
          if (isNew) await writeFile(file, settings + s3, { flag: 'wx' });
          print(`${isNew ? 'Wrote' : 'Kept'} ${printable(nearby(file))}`);
          const gitignore = await ignoreData(folder, [context.project.lake, ...(exports ? [exports] : [])]);
          if (gitignore) print(`Wrote ${printable(nearby(gitignore))}`);
        };
        const run = `${folder === process.cwd() ? '' : `cd ${printable(forShell(given ?? ''))} && `}${RUN}`;
        if (exports) {
          const ready = await fromExports(context, exports, create);
          print(`\nNext${ready ? '' : ', once that is decided'}: ${run}`);
        } else if (options.empty) {
          await create({ sources: NO_SOURCES });
          print(`\nNext: name your files under "sources" in ${SETTINGS_FILE}.`);
        } else {
          await withSample(context, create);
          print(`\nNext: ${run}`);
        }
      };
      await withLake(folder, overrides, init, interruption(''));
    });
}

async function withSample(context: Context, create: Create): Promise<void> {
  const { addSample, isBlank } = await import('../../../sample/project.ts');
  // Invented rows must never end up among a shop's real ones.
  if (Object.keys(context.project.settings.sources).length > 0 || !(await isBlank(context))) {
    throw new UsageError(
      `${context.project.folder} already has sources or data, and was left as it is.`,
      'Name a new folder, or add --empty to go without the sample.',
    );
  }
  await create({ sources: SAMPLE_SOURCES });
  await addExamples(context);
  printFiles(await addSample(context, {}));
}

/** A project that has models or tests of its own needs none. */
async function addExamples({ project }: Context): Promise<void> {
  const files = Object.entries(STARTER_FILES).map(([name, text]) => ({ file: path.join(project.folder, name), text }));
  if (files.some(({ file }) => existsSync(path.dirname(file)))) return;
  for (const { file, text } of files) {
    await mkdir(path.dirname(file), { recursive: true });
    await writeFile(file, text, { flag: 'wx' });
    print(`Wrote ${printable(nearby(file))}`);
  }
}

/** False if the user has a setting to choose before the first run. */
async function fromExports(context: Context, exports: string, create: Create): Promise<boolean> {
  const [{ planProject }, { explain, openQuestions }, { starterOf }] = await Promise.all([
    import('../../init/index.ts'),
    import('../../init/explain.ts'),
    import('../../init/settings.ts'),
  ]);
  const plan = await planProject(context, exports);
  for (const line of explain(plan)) print(printable(line));
  if (Object.keys(plan.sources).length === 0) {
    throw new DataError(
      `No file in ${exports} can be read as orders or events, so no project was made.`,
      `Put an export there, or run "cartlake init --empty" and name its columns in ${SETTINGS_FILE}.`,
    );
  }
  print();
  await create(starterOf(plan));
  if (plan.sources.transactions) await addExamples(context);
  const questions = openQuestions(plan);
  for (const question of questions) warn(question);
  return questions.length === 0;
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

/** Without links, as a run in that folder will see it: a path with `..` starts from there. */
function physical(folder: string): string {
  return existsSync(folder) ? realpathSync(folder) : path.join(physical(path.dirname(folder)), path.basename(folder));
}

const forShell = (word: string) => (/^[\w./][\w./-]*$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);
