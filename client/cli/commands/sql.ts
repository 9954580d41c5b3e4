import { messageOf, UsageError } from '../../../core/errors.ts';
import { resolveLocation } from '../../../core/location.ts';
import { checked } from '../../../core/settings/load.ts';
import { isObject, merged, type Overrides } from '../../../core/settings/overrides.ts';
import { settingsSchema } from '../../../core/settings/schema.ts';
import { grouped, plural } from '../../../core/text.ts';
import { TextFile } from '../../../core/text-file.ts';
import { plainTable } from '../../../engine/plain-rows.ts';
import { withQuery } from '../../../project/query/index.ts';
import type { Context } from '../../../runner/context.ts';
import { readablePath } from '../../format.ts';
import { withLake } from '../../local/lake.ts';
import { findProject, relativeToProject, requireProject } from '../../local/project-folder.ts';
import { abortOnInterrupt } from '../terminal/input.ts';
import { notice, print, printChunk, warn } from '../terminal/output.ts';
import { renderTable } from '../terminal/table.ts';
import { type Flags, overridesOf } from './open-project.ts';

const ROWS_IN_A_TABLE = 1000;

interface SqlFlags extends Flags {
  file?: string;
  source?: string[];
  format?: 'table' | 'csv' | 'json';
  output?: string;
  run?: string;
}

export async function sql(text: string | undefined, flags: SqlFlags): Promise<void> {
  if ((text === undefined) === (flags.file === undefined))
    throw new UsageError(
      'sql needs a query or --file, and not both.',
      'Write it like: cartlake sql "FROM top_products".',
    );
  const given = await overridesOf(flags);
  // A query writes nothing to a project and may read only `--source` files, so it works outside one too.
  const folder = findProject() ?? process.cwd();
  const { overrides, sources } = splitQuerySources(folder, flags.source ?? [], given);
  const file = text === undefined ? await TextFile.read(process.cwd(), flags.file ?? '') : new TextFile(text);
  const answer = (context: Context) =>
    withQuery(context, file, { sources, run: flags.run, warn }, (query) => outputRows(context, query, flags));
  await withLake(folder, overrides, answer, abortOnInterrupt()).catch((error) => {
    // Outside a project, the missing project is the likelier mistake than the table's name.
    if (/There is no table/.test(messageOf(error)) && !flags.source) requireProject(given);
    throw error;
  });
}

/** The project does not know the sources that `--source` names, so their settings are split from its overrides. */
function splitQuerySources(folder: string, assignments: string[], given: Overrides) {
  const others = new Map(Object.entries(isObject(given.sources) ? given.sources : {}));
  let own: Overrides = {};
  for (const assignment of assignments) {
    const [, name, path] = /^([^=]+)=(.+)$/s.exec(assignment) ?? [];
    if (!name) throw new UsageError(`--source ${assignment} is not NAME=PATH.`, 'Write it like --source t=sales.csv.');
    own = merged(merged(own, { sources: { [name]: others.get(name) } }), {
      sources: { [name]: { path: relativeToProject(folder, path ?? '') } },
    });
    others.delete(name);
  }
  return {
    overrides: { ...given, sources: Object.fromEntries(others) },
    sources: checked(settingsSchema, own).sources,
  };
}

async function outputRows(
  { project, work }: Context,
  query: string,
  { format = 'table', output }: SqlFlags,
): Promise<void> {
  const { escapeFormulas } = project.settings;
  if (output || format !== 'table') {
    const { writeFile, writeText } = await import('../../../sinks/export.ts');
    if (!output) return writeText(work, query, format as 'csv' | 'json', printChunk, { escapeFormulas });
    const location = resolveLocation(process.cwd(), output);
    const { rows } = await writeFile(work, query, location, { escapeFormulas, format });
    return notice(`Wrote ${plural(rows, 'row')} to ${readablePath(location)}`);
  }
  const { columns, rows } = await plainTable(work.session, query, { rows: ROWS_IN_A_TABLE + 1, characters: 1000 });
  print(renderTable(columns, rows.slice(0, ROWS_IN_A_TABLE)));
  if (rows.length > ROWS_IN_A_TABLE)
    warn(`These are the first ${grouped(ROWS_IN_A_TABLE)} rows. --format csv, --format json and --output give all.`);
}
