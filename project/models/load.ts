import { tmpdir } from 'node:os';
import path from 'node:path';
import { CartlakeError, UsageError } from '../../core/errors.ts';
import type { Settings } from '../../core/settings/schema.ts';
import { TextFile } from '../../core/text-file.ts';
import { type Defined, defineTable } from '../../dag/define.ts';
import { Engine } from '../../engine/engine.ts';
import type { Session } from '../../engine/session.ts';
import { fullName } from '../../lake/catalog.ts';
import { withParameters } from '../../lake/sql/parameters.ts';
import { readHeader } from './header.ts';
import { definePrevious } from './previous.ts';
import { readQuery } from './query.ts';

/** One definition for each name among these files. */
export async function defineModels(folder: string, files: string[]): Promise<Defined<'table'>[]> {
  const filesByTable = new Map<string, string[]>();
  for (const file of files) {
    let key = fullName(nameOf(file)).toLowerCase();
    // A file whose name no table can have is kept under a free name, so that it fails without hiding a valid model.
    if (nameOf(file) !== stemOf(file)) while (filesByTable.has(key) || files.some(isNamed(key))) key += '_';
    filesByTable.set(key, [...(filesByTable.get(key) ?? []), file]);
  }
  const engine = await Engine.open({ spillFolder: tmpdir(), threads: 1 });
  const session = await engine.session('UTC');
  try {
    const models: Defined<'table'>[] = [];
    for (const [key, [file = '', twin]] of filesByTable) {
      const name = nameOf(file) === stemOf(file) ? stemOf(file) : key;
      const model = await defineModel(session, folder, file, twin).catch(async (error) => {
        if (!(error instanceof CartlakeError)) throw error;
        const problem = new UsageError(error.problem, error.fix, { cause: error });
        return {
          ...defineTable({ name, inputs: [], materialized: await materializedOf(folder, file) }),
          origin: { file, problem },
        };
      });
      models.push(model);
    }
    return models;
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

const stemOf = (file: string) => path.posix.basename(file).slice(0, -'.sql'.length).normalize();

const isNamed = (key: string) => (file: string) =>
  nameOf(file) === stemOf(file) && fullName(stemOf(file)).toLowerCase() === key;

/** The file's name, or the nearest one that a table can have. */
function nameOf(file: string): string {
  const stem = stemOf(file).replace(/_(rejects)$/i, '-$1');
  try {
    fullName(stem);
    return stem;
  } catch {
    const words = stem.slice(0, 100).match(/[\p{L}\p{N}][\p{L}\p{N}\p{M}]*/gu) ?? ['model'];
    return words.join('_').replace(/_(rejects)$/i, '-$1');
  }
}

async function defineModel(session: Session, folder: string, file: string, twin?: string): Promise<Defined<'table'>> {
  const name = stemOf(file);
  if (name !== nameOf(file)) {
    throw new UsageError(
      `${file}: "${name}" cannot be a table's name.`,
      `Rename the file, for example to ${nameOf(file)}.sql. A name has letters, digits, "_" and "-", and does not start with "_" or end in "_rejects".`,
    );
  }
  if (twin) throw new UsageError(`${file} and ${twin} would both be the table ${name}.`, 'Rename one of them.');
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
