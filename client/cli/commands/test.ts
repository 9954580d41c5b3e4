import path from 'node:path';
import type { Command } from 'commander';
import { CartlakeError, DataError, UsageError } from '../../../core/errors.ts';
import { grouped, plural, printable, printableMessage, shortName, suggestion } from '../../../core/text.ts';
import type { TestResult } from '../../../project/unit-tests/run.ts';
import type { UnitTest } from '../../../project/unit-tests/test-file.ts';
import type { Context } from '../../../runner/context.ts';
import { notice, paint, print } from '../terminal/output.ts';
import { defineCommand, inLake } from './shared.ts';

const DIFFERENCES_SHOWN = 10;

export function testCommand(program: Command): void {
  defineCommand(program, 'test', 'run the unit tests under tests/; needs no Temporal, and writes nothing', [
    'test',
    'test monthly_sales',
  ])
    .argument('[names...]', 'only the tests of these tables, or in these files')
    .action((names: string[], options: { set?: string[] }) => inLake(options, (context) => runTests(context, names)));
}

/** A test, or why its file cannot be read. */
type Found = { file: string; title: string; test: UnitTest | CartlakeError };

async function runTests(context: Context, names: string[]): Promise<void> {
  const { runUnitTest } = await import('../../../project/unit-tests/run.ts');
  const tests = chosen(await findTests(context.project.folder), names);
  if (tests.length === 0)
    return notice('There are no tests. Write one as tests/NAME.yaml, with table, given and expect.');
  const failures: (TestResult | CartlakeError)[] = [];
  for (const { title, test } of tests) {
    const result = test instanceof CartlakeError ? test : await runUnitTest(context, test).catch(asOutcome);
    context.work.signal?.throwIfAborted();
    const hasPassed = !(result instanceof CartlakeError) && result.differences.length === 0;
    print(`${hasPassed ? paint.green('pass') : paint.red('FAIL')}  ${printable(title)}`);
    if (hasPassed) continue;
    failures.push(result);
    const told = result instanceof CartlakeError ? printableMessage(result.message) : await rendered(result);
    print(`${told.replace(/^/gm, '      ')}\n`);
  }
  if (failures.length === 0) return print(`${plural(tests.length, 'test')} passed.`);
  const Failure = failures.some((failure) => failure instanceof UsageError) ? UsageError : DataError;
  throw new Failure(
    `${grouped(failures.length)} of ${plural(tests.length, 'test')} failed.`,
    'Fix the table or the test.',
  );
}

function asOutcome(error: unknown): CartlakeError {
  if (error instanceof CartlakeError) return error;
  throw error;
}

async function findTests(folder: string): Promise<Found[]> {
  const [{ filesUnder }, { readUnitTests, TESTS_FOLDER }, { TextFile }] = await Promise.all([
    import('../../../project/models/index.ts'),
    import('../../../project/unit-tests/test-file.ts'),
    import('../../../core/text-file.ts'),
  ]);
  const found: Found[] = [];
  for (const file of await filesUnder(folder, TESTS_FOLDER, /\.ya?ml$/i)) {
    const tests = await TextFile.read(folder, file).then(readUnitTests).catch(asOutcome);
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

function chosen(tests: Found[], names: string[]): Found[] {
  const namesOf = ({ file, test }: Found) => [
    file,
    path.parse(file).name,
    ...(test instanceof CartlakeError ? [] : [test.table, shortName(test.table)]),
  ];
  const isNamed = (name: string) => (test: Found) =>
    namesOf(test).some((one) => one.toLowerCase() === path.normalize(name).toLowerCase());
  const unknown = names.find((name) => !tests.some(isNamed(name)));
  if (unknown !== undefined)
    throw new UsageError(
      `There is no test of "${unknown}".`,
      suggestion(unknown, [...new Set(tests.flatMap(namesOf))]),
    );
  return tests.filter((test) => names.length === 0 || names.some((name) => isNamed(name)(test)));
}

async function rendered({ columns, differences, notes }: TestResult): Promise<string> {
  const { renderTable } = await import('../terminal/table.ts');
  // Quotes tell a text from a null, and show the spaces around it.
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
