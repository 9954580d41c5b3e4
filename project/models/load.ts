import { tmpdir } from 'node:os';
import path from 'node:path';
import { CartlakeError, UsageError } from '../../core/errors.ts';
import type { Settings } from '../../core/settings/schema.ts';
import { TextFile } from '../../core/text-file.ts';
import { type Defined, defineTable } from '../../dag/define.ts';
import { problemOf } from '../../dag/definitions.ts';
import { Engine } from '../../engine/engine.ts';
import type { Session } from '../../engine/session.ts';
import { fullName } from '../../lake/catalog.ts';
import { withParameters } from '../../lake/sql/parameters.ts';
import type { UserFiles } from '../user-files.ts';
import { readHeader } from './header.ts';
import { definePrevious } from './previous.ts';
import { readQuery } from './query.ts';

const RENAME =
  'Rename the file. A name has letters, digits, "_" and "-", and does not start with "_" or end in "_rejects".';

/** A definition for each file. One with a mistake has `origin.problem`, unless the mistake is that no table can have its name. */
export async function defineModels(folder: string, files: string[]): Promise<UserFiles> {
  const loaded: UserFiles = { definitions: [], problems: [] };
  const engine = await Engine.open({ spillFolder: tmpdir(), threads: 1 });
  const session = await engine.session('UTC');
  try {
    for (const file of files) {
      const name = path.posix.basename(file).slice(0, -'.sql'.length).normalize();
      if (/\.|_rejects$/i.test(name) || problemOf(() => fullName(name))) {
        loaded.problems.push(new UsageError(`${file}: "${name}" cannot be a table's name.`, RENAME));
        continue;
      }
      const model = await defineModel(session, name, folder, file).catch(async (error) => {
        if (!(error instanceof CartlakeError)) throw error;
        const origin = { file, problem: new UsageError(error.problem, error.fix, { cause: error }) };
        return { ...defineTable({ name, inputs: [], materialized: await materializedOf(folder, file) }), origin };
      });
      loaded.definitions.push(model);
    }
    return loaded;
  } finally {
    session.close();
    engine.close();
  }
}

/** Even a model with a mistake must be known as ephemeral, or queries would read the rows that it once stored. */
const materializedOf = (folder: string, file: string) =>
  TextFile.read(folder, file).then(
    ({ text }) => (/\bmaterialized"?:\s*["']?ephemeral\b/.test(text) ? ('ephemeral' as const) : undefined),
    () => undefined,
  );

async function defineModel(session: Session, name: string, folder: string, file: string): Promise<Defined<'table'>> {
  const text = await TextFile.read(folder, file);
  const header = readHeader(text);
  const { options } = header;
  const { query, inputs, ownViews, isVolatile } = await readQuery(session, text, options);
  const compiled = ({ params }: Settings) => withParameters(query, params);
  const model = defineTable({
    name,
    inputs,
    ...(!options.incremental && !options.history && { skipUnchanged: !isVolatile }),
    ...options,
    async sql(step) {
      const { sql } = compiled(step.settings);
      await definePrevious(step, sql, ownViews, options.incremental?.input ?? '');
      return sql;
    },
    uses: (settings) => [
      // Comments and layout are no part of the logic.
      compiled(settings).words.map((word) => word.text),
      options.incremental,
      // A history table is skipped while its logic and inputs are unchanged, but the clock alone may change its rows.
      isVolatile && options.history ? Date.now() : null,
    ],
  });
  header.check(model);
  return { ...model, origin: { file, query: compiled, readsPrevious: ownViews.length > 0 } };
}
