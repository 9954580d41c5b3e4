import path from 'node:path';
import { CartlakeError, DataError, UsageError } from '../../../core/errors.ts';
import { grouped, plural, printable, printableMessage, shortName, suggestion } from '../../../core/text.ts';
import { TextFile } from '../../../core/text-file.ts';
import { filesUnder } from '../../../project/models/index.ts';
import { runUnitTest, type TestResult } from '../../../project/unit-tests/run.ts';
import { readUnitTests, TESTS_FOLDER, type UnitTest } from '../../../project/unit-tests/test-file.ts';
import type { Context } from '../../../runner/context.ts';
import { notice, paint, print } from '../terminal/output.ts';
import { renderTable } from '../terminal/table.ts';
import { type Flags, withProjectLake } from './open-project.ts';

const DIFFERENCES_SHOWN = 10;

export const test = (names: string[], flags: Flags) => withProjectLake(flags, (context) => runTests(context, names));

/** `test` is an error if the file cannot be read. */
type FoundTest = { file: string; title: string; test: UnitTest | CartlakeError };

async function runTests(context: Context, names: string[]): Promise<void> {
  const tests = testsNamed(await findTests(context.project.folder), names);
  if (tests.length === 0)
    return notice('There are no tests. Write one as tests/NAME.yaml, with table, given and expect.');
  const failures: (TestResult | CartlakeError)[] = [];
  for (const { title, test } of tests) {
    const result = test instanceof CartlakeError ? test : await runUnitTest(context, test).catch(asTestFailure);
    context.work.signal?.throwIfAborted();
    const hasPassed = !(result instanceof CartlakeError) && result.differences.length === 0;
    print(`${hasPassed ? paint.green('pass') : paint.red('FAIL')}  ${printable(title)}`);
    if (hasPassed) continue;
    failures.push(result);
    const report = result instanceof CartlakeError ? printableMessage(result.message) : renderDifferences(result);
    print(`${report.replace(/^/gm, '      ')}\n`);
  }
  if (failures.length === 0) return print(`${plural(tests.length, 'test')} passed.`);
  const Failure = failures.some((failure) => failure instanceof UsageError) ? UsageError : DataError;
  throw new Failure(
    `${grouped(failures.length)} of ${plural(tests.length, 'test')} failed.`,
    'Fix the table or the test.',
  );
}

/** A wrong test fails alone, and the others still run. Only a bug ends the command. */
function asTestFailure(error: unknown): CartlakeError {
  if (error instanceof CartlakeError) return error;
  throw error;
}

async function findTests(folder: string): Promise<FoundTest[]> {
  const found: FoundTest[] = [];
  for (const file of await filesUnder(folder, TESTS_FOLDER, /\.ya?ml$/i)) {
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

function testsNamed(tests: FoundTest[], names: string[]): FoundTest[] {
  const namesOf = ({ file, test }: FoundTest) => [
    file,
    path.parse(file).name,
    ...(test instanceof CartlakeError ? [] : [test.table, shortName(test.table)]),
  ];
  const isNamed = (name: string) => (test: FoundTest) =>
    namesOf(test).some((one) => one.toLowerCase() === path.normalize(name).toLowerCase());
  const unknown = names.find((name) => !tests.some(isNamed(name)));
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
