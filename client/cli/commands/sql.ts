import { type Command, Option } from 'commander';
import { messageOf, UsageError } from '../../../core/errors.ts';
import { resolveLocation } from '../../../core/location.ts';
import { isObject, merged, type Overrides } from '../../../core/settings/overrides.ts';
import { grouped, plural } from '../../../core/text.ts';
import type { Context } from '../../../runner/context.ts';
import { findProject, fromProject, requireProject } from '../../local/project-folder.ts';
import { nearby } from '../terminal/format.ts';
import { notice, pour, print, warn } from '../terminal/output.ts';
import { collect, defineCommand, interruption, overridesOf } from './shared.ts';

const ROWS_IN_A_TABLE = 1000;

interface Options {
  file?: string;
  source?: string[];
  format?: 'table' | 'csv' | 'json';
  output?: string;
  run?: string;
  set?: string[];
}

export function sqlCommand(program: Command): void {
  defineCommand(program, 'sql', "query the lake's tables and any file; needs no Temporal", [
    'sql "FROM top_products"',
    'sql --file models/monthly_sales.sql --set params.since=2025-01-01',
    'sql "SELECT * FROM airpodsAfterIphone VERSION AS OF 0" --output buyers.csv',
    'sql "SELECT count(*) FROM t" --source t=exports/march.xlsx --format json',
    'sql "FROM customer_purchase_summary LIMIT 3" --run latest',
  ])
    .argument('[query]', "a SELECT, in DuckDB's dialect; $x is params.x")
    .option('--file <path>', 'run the query in this file, such as a model')
    .option(
      '--source <name=path>',
      'a file, folder, glob or Delta table to query by that name; may be repeated',
      collect,
    )
    .addOption(new Option('--format <format>', 'default: table').choices(['table', 'csv', 'json']))
    .option('--output <file>', 'write there instead: .csv, .json, .jsonl, .parquet, .arrow or .xlsx')
    .option('--run <id>', 'see the lake as that run left it; or "latest"')
    .action(async (text: string | undefined, options: Options) => {
      if ((text === undefined) === (options.file === undefined))
        throw new UsageError(
          'sql needs a query or --file, and not both.',
          'Write it like: cartlake sql "FROM top_products".',
        );
      const given = await overridesOf(options);
      // A query writes nothing to a project, so it needs none.
      const folder = findProject() ?? process.cwd();
      const [{ withLake }, { withQuery }, { TextFile }, { overrides, sources }] = await Promise.all([
        import('../../local/lake.ts'),
        import('../../../project/query/index.ts'),
        import('../../../core/text-file.ts'),
        ownSources(folder, options.source ?? [], given),
      ]);
      const file = text === undefined ? await TextFile.read(process.cwd(), options.file ?? '') : new TextFile(text);
      const answer = (context: Context) =>
        withQuery(context, file, { sources, run: options.run, warn }, (query) => show(context, query, options));
      await withLake(folder, overrides, answer, interruption('')).catch((error) => {
        if (/There is no table/.test(messageOf(error)) && !options.source) requireProject(given);
        throw error;
      });
    });
}

/** Takes the settings of `--source` sources out of the overrides, since the project does not know those names. */
async function ownSources(folder: string, assignments: string[], given: Overrides) {
  const [{ checked }, { settingsSchema }] = await Promise.all([
    import('../../../core/settings/load.ts'),
    import('../../../core/settings/schema.ts'),
  ]);
  const others = new Map(Object.entries(isObject(given.sources) ? given.sources : {}));
  let own: Overrides = {};
  for (const assignment of assignments) {
    const [, name, path] = /^([^=]+)=(.+)$/s.exec(assignment) ?? [];
    if (!name) throw new UsageError(`--source ${assignment} is not NAME=PATH.`, 'Write it like --source t=sales.csv.');
    own = merged(merged(own, { sources: { [name]: others.get(name) } }), {
      sources: { [name]: { path: fromProject(folder, path ?? '') } },
    });
    others.delete(name);
  }
  return {
    overrides: { ...given, sources: Object.fromEntries(others) },
    sources: checked(settingsSchema, own).sources,
  };
}

async function show({ project, work }: Context, query: string, { format = 'table', output }: Options): Promise<void> {
  const { escapeFormulas } = project.settings;
  if (output || format !== 'table') {
    const { writeFile, writeText } = await import('../../../sinks/export.ts');
    if (!output) return writeText(work, query, format as 'csv' | 'json', pour, { escapeFormulas });
    const location = resolveLocation(process.cwd(), output);
    const { rows } = await writeFile(work, query, location, { escapeFormulas, format });
    return notice(`Wrote ${plural(rows, 'row')} to ${nearby(location)}`);
  }
  const [{ plainTable }, { renderTable }] = await Promise.all([
    import('../../../engine/plain-rows.ts'),
    import('../terminal/table.ts'),
  ]);
  const { columns, rows } = await plainTable(work.session, query, { rows: ROWS_IN_A_TABLE + 1, characters: 1000 });
  print(renderTable(columns, rows.slice(0, ROWS_IN_A_TABLE)));
  if (rows.length > ROWS_IN_A_TABLE)
    warn(`These are the first ${grouped(ROWS_IN_A_TABLE)} rows. --format csv, --format json and --output give all.`);
}
