import { setTimeout } from 'node:timers/promises';
import { CartlakeError, DataError } from '../core/errors.ts';
import { shortName } from '../core/text.ts';
import { isEphemeral } from '../dag/ephemeral.ts';
import type { Table } from '../dag/table.ts';
import type { StagedFiles } from '../engine/staged-files.ts';
import { Checkpoints, type TableState } from '../lake/checkpoints.ts';
import { remainingRows, type Snapshot, snapshotQuery } from '../lake/delta/index.ts';
import { openTargets, snapshotOf } from '../lake/targets.ts';
import type { Workspace } from '../lake/workspace.ts';
import { planBatch } from '../runner/changes/plan-batch.ts';
import { absentInputs, inputViews } from '../runner/compute/input-views.ts';
import { preview } from '../runner/compute/preview.ts';
import type { Context } from '../runner/context.ts';
import { withoutMark } from '../runner/on-request.ts';
import type { Run } from '../runner/run.ts';
import { idTypesOf } from '../runner/sources/read.ts';
import type { Staged } from '../writes/write.ts';
import { oncePerTable, writerAmong } from './previews.ts';

/** What a run would do to a table. Without `staged`, it would leave it alone. */
interface Effect {
  staged?: Staged;
  /** The stored rows and rejects that stay, but for those that are `leaving`. Without it, all are replaced. */
  base?: TableState['snapshots'];
}

/** The rows that tables would have after a run. Only what would change is computed, and nothing is committed. */
export class NextRun {
  readonly warnings = new Set<string>();
  readonly effectOn = oncePerTable(
    (table): Promise<Effect> => this.context.fork((work) => this.findEffect(work, table)),
  );

  private readonly tables: Table[];

  constructor(
    private readonly context: Context,
    private readonly run: Run,
    last: Table,
  ) {
    this.tables = context.project.registry.withUpstream([last.name]).filter((one) => !isEphemeral(one));
  }

  /** What a full refresh would make of a table, once the run has brought its inputs up to date. */
  rebuilt(table: Table): Promise<Staged> {
    return this.context.fork(async (work) => {
      const { rows, rejects } = await openTargets(work, table);
      return this.compute(work, table, {}, { batch: { base: { rows: rows?.version, rejects: rejects?.version } } });
    });
  }

  private async findEffect(work: Workspace, table: Table): Promise<Effect> {
    const { write } = table;
    let hasChangedInput = false;
    for (const other of this.tables.filter(({ name }) => table.needs.includes(name)))
      if ((await this.effectOn(other)).staged) hasChangedInput = true;
    if (write.rebuildsOn('nothing') || (hasChangedInput && !write.isAppendOnly()))
      return { staged: await this.rebuilt(table) };

    const state = await committedState(work, table);
    const planned = await planBatch({ ...this.context, work, run: this.run, table, versions: {}, state }).catch(
      (error) => {
        // An input that the run makes first may not be there yet.
        if (!hasChangedInput || !(error instanceof CartlakeError)) throw error;
      },
    );
    if (!planned) return { staged: await this.rebuilt(table) };
    const { changes, extract } = planned;
    for (const warning of [...changes.warnings, ...(changes.notices ?? [])]) this.warnings.add(warning);
    const followed = writerAmong(this.tables, table.inputs.find(({ view }) => view === write.input)?.name ?? '');
    const arriving = followed && (await this.effectOn(followed.table));
    if (changes.reasons.length === 0 && !arriving?.staged) return {};
    const earlier = extract.rebuilds ? undefined : state;
    const reading = changes.source && {
      splits: changes.source.splits,
      decisions: earlier?.checkpoint?.decisions,
      idTypes: idTypesOf(table, earlier),
    };
    // Exports that are gone keep their rows, so the new ones are merged into the stored table just as a run does it.
    if (changes.exports) {
      const staged = await this.compute(work, table, {}, { batch: extract, reading });
      return { staged, base: staged.leaving && state.snapshots };
    }
    if (
      extract.rebuilds ||
      !write.isAppendOnly() ||
      extract.inputs[write.input ?? '']?.losesRows ||
      (arriving?.staged && (!arriving.base || arriving.staged.leaving))
    )
      return { staged: await this.rebuilt(table) };

    // The table is appended to. It keeps its rows, even those whose files are gone, so its logic gets only the input's
    // new rows: those that are stored and unread, and those that this run would add.
    const views = await write.views(work, extract);
    const more = followed && arriving?.staged?.[followed.target];
    if (write.input && views[write.input]) {
      const known = `SELECT COLUMNS(lambda name: name <> '_position') FROM (${views[write.input]})`;
      views[write.input] = unionOf([known, more && (await work.query(more))]) as string;
    }
    return { staged: await this.compute(work, table, views, { batch: extract, reading }), base: state.snapshots };
  }

  private async compute(
    work: Workspace,
    table: Table,
    views: Record<string, string>,
    options: Parameters<typeof preview>[3],
  ): Promise<Staged> {
    const context = { ...this.context, work };
    const names = this.tables.map(({ name }) => name);
    const given = { ...(await inputViews(context, table.inputs, names, (name) => this.rowsOf(work, name))), ...views };
    const staged = await preview(context, await this.withComingSource(work, table), given, {
      ...options,
      absent: await absentInputs(context, table),
    });
    for (const warning of staged.warnings.map(withoutMark)) this.warnings.add(warning);
    return staged;
  }

  /** If a table's source is a table that this run would change, points the source at a copy of the rows that it would have. */
  private async withComingSource(work: Workspace, table: Table): Promise<Table> {
    const { source } = table;
    const writer = writerAmong(this.tables, source?.settings.table ?? '');
    if (!source || !writer || !table.needs.includes(writer.table.name)) return table;
    const { version, timestamp } = source.settings;
    if (version !== undefined || timestamp !== undefined || !(await this.effectOn(writer.table)).staged) return table;
    const { path } = await work.session.writeParquet(
      await this.rowsOf(work, writer.table.name),
      await work.scratchPath('.parquet'),
    );
    // The staged rows may refer to this file instead of copying it, so it has to outlast this workspace's scratch folder.
    const [copy] = (await work.keep([], [{ path, rows: 1, bytes: 0 }])).files;
    const settings = { ...source.settings, table: undefined, format: undefined, path: copy?.location };
    return { ...table, source: { ...source, settings } };
  }

  /** A query for the rows that a table, or its rejects, would have. */
  async rowsOf(work: Workspace, name: string): Promise<string> {
    const writer = writerAmong(this.tables, name);
    const { staged, base } = writer ? await this.effectOn(writer.table) : ({} as Effect);
    const fresh = writer && staged?.[writer.target];
    const kept =
      writer && (!fresh || base) ? (base ?? (await openTargets(work, writer.table)))[writer.target] : undefined;
    const leaving = staged && !base ? 'all' : writer && staged?.leaving?.[writer.target];
    const stored = kept && (await staying(work, kept, leaving));
    return (
      unionOf([stored, fresh && (await work.query(fresh))]) ??
      snapshotQuery(work, await snapshotOf(work, await work.catalog.find(name)))
    );
  }
}

/** Even a table that loses all its rows is read, since its reader still needs the columns. */
async function staying(work: Workspace, table: Snapshot, leaving?: StagedFiles | 'all'): Promise<string> {
  return leaving === 'all'
    ? `FROM (${await snapshotQuery(work, table)}) WHERE false`
    : remainingRows(work, table, leaving);
}

const unionOf = (queries: (string | undefined)[]) =>
  queries.flatMap((query) => (query ? `FROM (${query})` : [])).join(' UNION ALL BY NAME ') || undefined;

async function committedState(work: Workspace, table: Table): Promise<TableState> {
  const checkpoints = new Checkpoints(work, table);
  // A run that is under way commits its batch within a moment.
  for (let tries = 0; tries < 10; tries++) {
    const state = await checkpoints.peek();
    if (!(await checkpoints.canFinish(state))) return state;
    await setTimeout(100);
  }
  const name = shortName(table.name);
  throw new DataError(`The last batch of ${name} was not committed.`, `Finish it with "cartlake run ${name}".`);
}
