import { money as formatMoney } from '../core/money.ts';
import type { Settings } from '../core/settings/schema.ts';
import { ident, unterminated } from '../core/sql.ts';
import { shortName } from '../core/text.ts';
import type { Answer, Summary } from '../dag/define.ts';
import type { Table } from '../dag/table.ts';
import { standalone } from '../dag/views.ts';
import { namesIn } from '../engine/definitions.ts';
import { plainRows } from '../engine/plain-rows.ts';
import { snapshotQuery } from '../lake/delta/index.ts';
import { partialAggregates } from '../lake/partial-aggregates.ts';
import { snapshotOf } from '../lake/targets.ts';
import type { Workspace } from '../lake/workspace.ts';
import { settingsReadBy } from '../pipelines/macros.ts';
import type { Amounts, Row, RunResult, TableResult } from './result.ts';

const FIRST_ROWS = 5;
/** Limits on the rows that a result shows, because it has to fit in one Temporal payload. */
const EXCERPT = { rows: 100, columns: 40, characters: 200 };

/** What a run shows of its tables. A table that is not in `versions` is read as it is now. */
export class Answers {
  /** By query, so that tables with the same currency query run it once. */
  private readonly currencies = new Map<string, Promise<string | null>>();

  constructor(
    private readonly versions: Record<string, number>,
    private readonly settings: Settings,
  ) {}

  /** A table's answers or, if it declares none, its first rows. */
  async of(work: Workspace, table: Table, result: TableResult) {
    const answers: RunResult['answers'] = {};
    if (table.answers?.length === 0) return { result, answers };
    const [rows, money] = [await this.rowsOf(work, table.name), await this.amounts(work, table)];
    const summarize = (summary: Summary | undefined, shown: Row[]) => {
      const [first] = shown;
      const amount = (value: unknown) => formatMoney(String(value), money.money?.currency);
      const sentence = first && summary?.({ shown, first, rows: result.rows, amount, settings: this.settings });
      return summary && { summary: sentence ?? null };
    };
    if (!table.answers) {
      const firstRows = await plainRows(work.session, rows, { ...EXCERPT, rows: FIRST_ROWS });
      return { result: { ...result, ...summarize(table.summary, firstRows), firstRows, ...money }, answers };
    }
    await work.session.view(shortName(table.name), rows);
    for (const answer of table.answers.filter(({ isOnRequest }) => !isOnRequest)) {
      const { name, title, sql, excerpt, additive } = answer;
      await work.session.view(name, (additive && (await this.addedUp(work, table, answer))) || sql);
      const shown = await plainRows(work.session, excerpt ?? `FROM ${ident(name)}`, EXCERPT);
      answers[name] = { title, ...summarize(answer.summary, shown), rows: shown, ...money };
    }
    return { result, answers };
  }

  private async addedUp(work: Workspace, table: Table, { name, sql }: Answer): Promise<string | undefined> {
    const snapshot = await snapshotOf(work, table.name, this.versions[table.name]);
    const parts = await partialAggregates(work, snapshot, snapshot.files, {
      owner: [table.name, `answer ${name}`],
      logic: [sql, work.timeZone, settingsReadBy(sql, this.settings)],
      over: (rows) => standalone(name, { [name]: sql }, { [shortName(table.name)]: rows }),
    });
    return parts && `SELECT cast_to_type(sum(COLUMNS(*)), any_value(COLUMNS(*))) FROM (${parts})`;
  }

  private async rowsOf(work: Workspace, name: string): Promise<string> {
    return snapshotQuery(work, await snapshotOf(work, name, this.versions[name]));
  }

  private async amounts(work: Workspace, { money, inputs }: Table): Promise<{ money?: Amounts }> {
    if (!money) return {};
    const { columns, currency: query = 'SELECT NULL' } = money;
    const named = inputs.filter(({ view }) => namesIn(query).all.has(view.toLowerCase()));
    const ask = async () => {
      for (const { view, name } of named) await work.session.view(view, await this.rowsOf(work, name));
      const [code] = await work.session.column<string | null>(
        `SELECT #1::VARCHAR FROM (${unterminated(query)}\n) LIMIT 1`,
      );
      return code ?? null;
    };
    const key = JSON.stringify([query, named.map(({ name }) => name)]);
    if (!this.currencies.has(key)) this.currencies.set(key, ask());
    return { money: { columns, currency: (await this.currencies.get(key)) ?? null } };
  }
}
