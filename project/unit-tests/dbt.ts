import { TextFile } from '../../core/text-file.ts';
import { filesUnder } from '../models/index.ts';
import { TESTS_FOLDER } from './test-file.ts';

/** dbt lists tests under these keys. Ours have `table`, `given` and `expect` at the top. */
const DBT_TESTS = /^\s*(?:- )?(?:data_|unit_)?tests\s*:/m;

/** The YAML files that have tests in dbt's format, as a project that came from dbt may. */
export async function dbtTestFiles(folder: string): Promise<string[]> {
  const found: string[] = [];
  for (const entry of ['models', TESTS_FOLDER]) {
    for (const file of await filesUnder(folder, entry, /\.ya?ml$/i)) {
      const { text = '' } = (await TextFile.read(folder, file).catch(() => undefined)) ?? {};
      if (DBT_TESTS.test(text) && !/^(?:- | {2})?table\s*:/m.test(text)) found.push(file);
    }
  }
  return found;
}
