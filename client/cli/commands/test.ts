import path from 'node:path';
import { CartlakeError, DataError, UsageError } from '../../../core/errors.ts';
import { firstFew, grouped, plural, printable, printableMessage, shortName, suggestion } from '../../../core/text.ts';
import { TextFile } from '../../../core/text-file.ts';
import type { Table } from '../../../dag/table.ts';
import { uniqueName } from '../../../lake/catalog.ts';
import { BinderWithoutData } from '../../../project/binding/without-data.ts';
import { filesUnder } from '../../../project/models/index.ts';
import { dbtTestFiles } from '../../../project/unit-tests/dbt.ts';
import { runUnitTest, type TestResult } from '../../../project/unit-tests/run.ts';
import { readUnitTests, TESTS_FOLDER, type UnitTest } from '../../../project/unit-tests/test-file.ts';
import type { Context } from '../../../runner/context.ts';
import { notice, paint, print, warn } from '../terminal/output.ts';
import { renderTable } from '../terminal/table.ts';
import { type Flags, withProjectLake } from './open-project.ts';

const DIFFERENCES_SHOWN = 10;

export const test = (names: string[], flags: Flags) => withProjectLake(flags, (context) => runTests(context, names));

/** `test` is an error if the file cannot be read. */
type FoundTest = { file: string; title: string; test: UnitTest | CartlakeError };

async function runTests(context: Context, names: string[]): Promise<void> {
  const { folder, registry } = context.project;
  const ofDbt = await dbtTestFiles(folder);
  const own = [...registry.allTables.values()].filter(({ origin }) => origin);
  const isNamed = (table: Table) => names.some((name) => uniqueName(name, [table.name]));
  const models = own.filter((table) => names.length === 0 || isNamed(table));
  const tests = testsNamed(await findTests(folder, ofDbt), names, models);
  if (ofDbt.length > 0)
    warn(
      `The dbt tests in ${firstFew(ofDbt, 3)} are not run. Write them as checks in a model's header, or as unit tests with table, given and expect.`,
    );
  const [problem] = registry.problems;
  if (problem && names.length === 0) throw problem;
  const unbound = await bindModels(context, models);
  if (tests.length === 0 && unbound === 0)
    return notice('There are no unit tests. Write one as tests/NAME.yaml, with table, given and expect.');
  const failures: (TestResult | CartlakeError)[] = [];
  for (const { title, test } of tests) {
    const result = test instanceof CartlakeError ? test : await runUnitTest(context, test).catch(asTestFailure);
    context.work.signal?.throwIfAborted();
    const hasPassed = !(result instanceof CartlakeError) && result.differences.length === 0;
    print(`${hasPassed ? paint.green('pass') : paint.red('FAIL')}  ${printable(title)}`);
    if (hasPassed) continue;
    failures.push(result);
    const report = result instanceof CartlakeError ? printableMessage(result.message) : renderDifferences(result);
    print(`${indented(report)}\n`);
  }
  if (failures.length === 0 && unbound === 0) return print(`${plural(tests.length, 'test')} passed.`);
  const Failure = unbound > 0 || failures.some((failure) => failure instanceof UsageError) ? UsageError : DataError;
  const counts = [
    unbound > 0 && `${plural(unbound, 'model')} did not bind`,
    failures.length > 0 && `${grouped(failures.length)} of ${plural(tests.length, 'test')} failed`,
  ];
  throw new Failure(
    `${counts.filter(Boolean).join(', and ')}.`,
    failures.length > 0 ? 'Fix the table or the test.' : 'Fix the query.',
  );
}

/** Checks each table's query against the columns of its inputs. Returns the number that are wrong. */
async function bindModels(context: Context, models: Table[]): Promise<number> {
  const binder = new BinderWithoutData(context);
  let [bound, wrong] = [0, 0];
  for (const table of models) {
    const { error, unchecked } = await binder.bind(table);
    const name = printable(shortName(table.name));
    if (error) print(`${paint.red('FAIL')}  ${name} does not bind\n${indented(printableMessage(error.message))}\n`);
    else if (unchecked) print(`${paint.yellow('skip')}  ${name} is not bound: ${printable(unchecked)}`);
    else bound++;
    if (error) wrong++;
  }
  if (bound > 0) print(`${paint.green('pass')}  ${bound === 1 ? '1 model binds' : `${grouped(bound)} models bind`}`);
  return wrong;
}

const indented = (text: string) => text.replace(/^/gm, '      ');

/** A wrong test fails alone, and the others still run. Only a bug ends the command. */
function asTestFailure(error: unknown): CartlakeError {
  if (error instanceof CartlakeError) return error;
  throw error;
}

async function findTests(folder: string, others: string[]): Promise<FoundTest[]> {
  const found: FoundTest[] = [];
  for (const file of await filesUnder(folder, TESTS_FOLDER, /\.ya?ml$/i)) {
    if (others.includes(file)) continue;
    const tests = await TextFile.read(folder, file).then(readUnitTests).catch(asTestFailure);
    if (tests instanceof CartlakeError) found.push({ file, title: file, test: tests });
    else {
      for (const [index, test] of tests.entries()) {
        const label = test.name ?? (tests.length > 1 ? `test ${index + 1}` : undefined);
        found.push({ file, title: `${test.table}${label ? `: ${label}` : ''} (${file})`, test });
      }
    }
  }
  return found;
}

function testsNamed(tests: FoundTest[], names: string[], models: Table[]): FoundTest[] {
  const namesOf = ({ file, test }: FoundTest) => [
    file,
    path.parse(file).name,
    ...(test instanceof CartlakeError ? [] : [test.table, shortName(test.table)]),
  ];
  const isNamed = (name: string) => (test: FoundTest) =>
    namesOf(test).some((one) => one.toLowerCase() === path.normalize(name).toLowerCase());
  const unknown = names.find(
    (name) =>
      !tests.some(isNamed(name)) &&
      !uniqueName(
        name,
        models.map((model) => model.name),
      ),
  );
  if (unknown !== undefined)
    throw new UsageError(
      `There is no test of "${unknown}".`,
      suggestion(unknown, [...new Set(tests.flatMap(namesOf))]),
    );
  return tests.filter((test) => names.length === 0 || names.some((name) => isNamed(name)(test)));
}

function renderDifferences({ columns, differences, notes }: TestResult): string {
  // Text is quoted where it could be taken for a null, or has spaces around it.
  const shown = (cell: string | null) => (cell !== null && /^(null|)$|^\s|\s$/.test(cell) ? `"${cell}"` : cell);
  const rows = differences
    .slice(0, DIFFERENCES_SHOWN)
    .flatMap(({ expected, actual }) => [
      ...(expected ? [[actual ? 'expected' : 'missing', ...expected.map(shown)]] : []),
      ...(actual ? [[expected ? 'but got' : 'unexpected', ...actual.map(shown)]] : []),
    ]);
  const more = differences.length > DIFFERENCES_SHOWN ? ['… and more'] : [];
  return [renderTable(['', ...columns], rows), ...more, ...notes.map(printable)].join('\n');
}
