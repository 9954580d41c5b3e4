import { CartlakeError } from '../../core/errors.ts';
import { merged, type Overrides } from '../../core/settings/overrides.ts';
import { grouped, plural } from '../../core/text.ts';
import { exclusionsOf, type Source, type Table } from '../../dag/table.ts';
import { sqlType } from '../../engine/schema.ts';
import type { StagedFiles } from '../../engine/staged-files.ts';
import type { ViewColumn } from '../../engine/step.ts';
import { countReasons } from '../../lake/rejects.ts';
import { orderLines } from '../../pipelines/shop/order-lines/index.ts';
import { statusMeaning } from '../../pipelines/shop/statuses.ts';
import { oncePerTable } from '../../project/previews.ts';
import { outputOf } from '../../runner/compute/apply-logic.ts';
import { absentInputs, inputViews } from '../../runner/compute/input-views.ts';
import { asLogicOf, openStep } from '../../runner/compute/open-step.ts';
import { preview } from '../../runner/compute/preview.ts';
import type { Context } from '../../runner/context.ts';
import { sourceRequest } from '../../runner/sources/locate.ts';
import { readQuery } from '../../sources/index.ts';
import { AmbiguityError, ROUTINE_REASONS } from '../../sources/source.ts';
import { withLake } from '../local/lake.ts';
import { type Findings, findingsIn } from './findings.ts';
import { ambiguityQuestion, type Question } from './plan.ts';

/** What the new project gave, or else what stopped it. */
export type Outcome = { findings: Findings } | { questions: Question[] } | { obstacle: string };

/**
 * Computes the order lines of the new project with the code of a run, so that its figures are those that the user will get.
 * `settings` are laid over the project's own, and `known` has the rows of the sources that need no second read.
 */
export async function tryProject(
  { project, work }: Context,
  settings: Overrides,
  known: Record<string, StagedFiles>,
): Promise<Outcome> {
  const attempt = async (context: Context): Promise<Outcome> => {
    const trial = new Trial(context, known);
    try {
      const lines = await trial.queryOf(context.project.registry.table(orderLines.name));
      return { findings: await findingsIn(context.work.session, lines, trial.rejected) };
    } catch (error) {
      work.signal?.throwIfAborted();
      if (error instanceof AmbiguityError) return { questions: [ambiguityQuestion(error)] };
      if (!(error instanceof CartlakeError)) throw error;
      const questions = await trial.statusQuestions();
      return questions.length > 0 ? { questions } : { obstacle: error.message };
    }
  };
  // An empty lake, so that no table of the user's takes the place of a source.
  return withLake(project.folder, merged(settings, { lake: await work.scratchPath() }), attempt, work.signal);
}

/** The rows of a source that meet `condition` are those that a run would store. */
interface SourceRows {
  rows: StagedFiles;
  condition?: string;
}

/** Only sources are staged, and every other table stays a query. That halves the time of a run. */
class Trial {
  /** The number of records that could not be used, by source. */
  readonly rejected: Record<string, number> = {};
  private readonly read = new Map<string, SourceRows>();
  readonly queryOf = oncePerTable((table) => asLogicOf(table, () => this.bind(table)));

  constructor(
    private readonly context: Context,
    private readonly known: Record<string, StagedFiles>,
  ) {}

  private async bind(table: Table): Promise<string> {
    const { context } = this;
    const { registry } = context.project;
    if (table.origin?.problem) throw table.origin.problem;
    if (table.source) {
      this.read.set(table.source.name, await this.readSource(table, registry.source(table.source.name)));
      return this.rowsOf(table.source.name);
    }
    for (const name of table.needs) await this.queryOf(registry.table(name));
    const views = await inputViews(context, table.inputs, table.needs, (name, view = '') =>
      table.withPosition?.includes(view) ? this.rowsOf(view, true) : this.queryOf(registry.table(name)),
    );
    const columns: Record<string, () => ViewColumn[]> = {};
    for (const [view, { rows }] of this.read) {
      const described = views[view] ? await context.work.session.describe(views[view]) : [];
      columns[view] = () =>
        described
          .filter(({ name }) => !name.startsWith('_'))
          .map(({ name, type }) => ({ name, type: sqlType(type), isNull: rows.omitted?.includes(name) }));
    }
    const absent = await absentInputs(context, table);
    const { step } = await openStep(context, table, views, { now: Date.now(), absent, columns });
    return (await outputOf(context, table, step)).rows;
  }

  private async readSource(table: Table, source: Source): Promise<SourceRows> {
    const { project, work, fork } = this.context;
    const { name } = source;
    const known = this.known[name];
    if (known) return { rows: known };
    const exclusions = exclusionsOf(source, project.settings);
    const model = table.needs.map((one) => project.registry.table(one)).find(({ origin }) => origin);
    const request = sourceRequest(project, source);
    // Excluded records would send the reader on its slow pass, so they are left out afterwards.
    const shape = { ...request.shape, exclude: undefined, supersedeBy: undefined };
    const { rows, rejects } = model
      ? await readQuery(work, { ...request, shape }, await this.queryOf(model))
      : await fork((own) => preview({ ...this.context, work: own }, { ...table, source }, {}));
    for (const [reason, records] of Object.entries(await countReasons(work, rejects)))
      if (!ROUTINE_REASONS.includes(reason) && reason !== 'not_sold')
        this.rejected[name] = (this.rejected[name] ?? 0) + records;
    const conditions = Object.values(model ? exclusions : {}).map((condition) => `(${condition}) IS NOT TRUE`);
    return { rows, condition: conditions.join(' AND ') };
  }

  private async rowsOf(source: string, position = false): Promise<string> {
    const { rows, condition } = this.read.get(source) as SourceRows;
    return `FROM (${await this.context.work.query(rows, { position })}) WHERE ${condition || 'true'}`;
  }

  async statusQuestions(): Promise<Question[]> {
    const { project, work } = this.context;
    const lines: string[] = [];
    for (const channel of project.settings.shop.channels.filter((name) => this.read.has(name)))
      lines.push(`SELECT status FROM (${await this.rowsOf(channel)}) WHERE cancelled_at IS NULL`);
    if (lines.length === 0) return [];
    const unknown = await work.session.rows<{ status: string; lines: number; all: number }>(`
      FROM (SELECT status, count(*)::DOUBLE AS lines, sum(count(*)) OVER ()::DOUBLE AS "all" FROM (${lines.join(' UNION ALL ')}) GROUP BY status)
      WHERE ${statusMeaning('status', project.settings)} IS NULL ORDER BY lines DESC, status`);
    return unknown.map(({ status, lines, all }) => ({
      text: `${grouped(lines)} of ${plural(all, 'line')} have the status "${status}", which may or may not be a sale.`,
      choices: [
        { label: 'a sale', setting: ['shop', 'sold'], value: status },
        { label: 'no sale', setting: ['shop', 'notSold'], value: status },
      ],
    }));
  }
}
