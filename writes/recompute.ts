import { isDeepStrictEqual } from 'node:util';
import * as z from 'zod';
import { ident } from '../core/sql.ts';
import { noStagedFiles, type StagedFiles } from '../engine/staged-files.ts';
import type { Json, Step } from '../engine/step.ts';
import type { Checkpoint } from '../lake/checkpoints.ts';
import { withColumnsOf } from '../lake/combine.ts';
import {
  changedSince,
  countRows,
  netChanges,
  remainingRows,
  rowHash,
  type Snapshot,
  snapshotQuery,
} from '../lake/delta/index.ts';
import type { Workspace } from '../lake/workspace.ts';
import { isOriginColumn } from '../sources/source.ts';
import type { Batch } from './batch.ts';
import { baseSnapshot, inputSnapshot } from './delta.ts';
import { flagOption, functionOption, type WriteMode, type WrittenTable } from './mode.ts';
import { prepareReplacement } from './replacement.ts';
import { type Audit, LIKE_A_VIEW, type Planning, type Staged, Write } from './write.ts';

export interface Recomputation {
  /**
   * A small value that all rows depend on, such as the shop's currency. The logic gets it as `step.remembered`, and the
   * table is rebuilt when it changes.
   */
  facts?(step: Step): Promise<Json>;
  /**
   * A query for the keys whose rows may differ now, or undefined to rebuild the table. Each input that has changed has
   * a view `changed_INPUT` of the rows that it has gained (`_sign` is 1) or lost (-1). `previous` has the stored rows.
   */
  keys(step: Step): Promise<string | undefined>;
  /** It reads few columns, so once most of an input's files were rewritten, a rebuild is quicker than comparing their rows. */
  isQuickToRebuild?: boolean;
  /** Narrows a query of the table's rows to those of the keys, which are in the view `touched`. */
  rows(rows: string): string;
}

export interface Options {
  /** As dbt's `delete+insert`: if there is a view `touched`, the logic gives only the rows of its keys. */
  recompute?: Recomputation;
}

interface Scope {
  touched?: StagedFiles;
}

/** Beyond so many changed rows of an input, and this share of it, looking up their keys takes longer than a rebuild. */
const WORTH_A_REBUILD = { rows: 200_000, share: 0.25 };

/** Follows all of its inputs, and replaces only the rows that their changes touch. */
export const recompute: WriteMode<Options> = {
  options: {
    recompute: z.strictObject({
      facts: functionOption.optional(),
      keys: functionOption,
      rows: functionOption,
      isQuickToRebuild: flagOption,
    }),
  },
  usage: ['recomputed tables', 'recompute: { keys, rows }'],
  isAskedFor: ({ recompute }) => recompute !== undefined,
  create: (table) => ({ write: new Recompute(table, table.recompute as Recomputation) }),
};

class Recompute extends Write<Scope> {
  constructor(
    private readonly table: WrittenTable,
    private readonly rule: Recomputation,
  ) {
    super({ rebuildsOn: LIKE_A_VIEW, merges: true, options: 'recompute' });
  }

  override async plan(work: Workspace, batch: Batch, { hasChanges, checkpoint, inStep }: Planning) {
    if (!hasChanges) return undefined;
    const changed = checkpoint && !batch.isForced ? await this.changesOf(work, batch, checkpoint) : undefined;
    if (!changed && !this.rule.facts) return undefined;
    const previous = changed && (await snapshotQuery(work, (await baseSnapshot(work, this.table, batch)) as Snapshot));
    const action = async (step: Step) => {
      const remembered = await this.rule.facts?.(step);
      if (!changed || !isDeepStrictEqual(remembered, checkpoint?.memory)) return { remembered };
      const keys = await this.rule.keys({ ...step, remembered });
      if (!keys) return { remembered };
      const touched = await work.stage(keys);
      return touched.rows > 0
        ? { remembered, rebuilds: false, shards: 1 as const, scope: { touched } }
        : { unchanged: {} };
    };
    return inStep(action, {}, previous ? { ...changed, previous } : {});
  }

  /** The views `changed_INPUT`. Undefined if the table is better rebuilt, or has to be. */
  private async changesOf(work: Workspace, batch: Batch, { positions }: Checkpoint) {
    const views: Record<string, string> = {};
    for (const [at, view] of Object.keys(batch.inputs).entries()) {
      const snapshot = await inputSnapshot(work, batch, view);
      const files = await changedSince(work, snapshot, positions[view]);
      if (!files || files.redefined) return undefined;
      if (files.added.length + files.removed.length === 0) continue;
      // A table behind an ephemeral input has a dot in its view's name, and the rule cannot know what its changes mean.
      if (view.includes('.')) return undefined;
      const all = await countRows(work, snapshot);
      const rewritten = await countRows(work, snapshot, files.removed);
      if (this.rule.isQuickToRebuild && rewritten > Math.max(WORTH_A_REBUILD.rows, all / 2)) return undefined;
      const most = Math.max(WORTH_A_REBUILD.rows, WORTH_A_REBUILD.share * all);
      const columns = snapshot.schema.filter((field) => !isOriginColumn(field.name));
      const rows = `FROM (${await netChanges(work, snapshot, files, columns)}) LIMIT ${Math.ceil(most)}`;
      await work.session.run(`CREATE OR REPLACE TEMP TABLE _changed_${at} AS ${rows}`);
      const count = await work.session.count(`FROM _changed_${at}`);
      if (count >= most) return undefined;
      if (count > 0) views[`changed_${view}`] = `FROM _changed_${at}`;
    }
    return views;
  }

  override async views(work: Workspace, { scope }: Batch<Scope>): Promise<Record<string, string>> {
    return scope?.touched ? { touched: await work.query(scope.touched) } : {};
  }

  override async resolve(work: Workspace, batch: Batch<Scope>, given: Staged, audit: Audit) {
    const touched = batch.scope?.touched;
    if (!touched) return audit(given);
    const [base, held] = [
      (await baseSnapshot(work, this.table, batch)) as Snapshot,
      await baseSnapshot(work, this.table, batch, 'rejects'),
    ];
    await work.session.view('touched', await work.query(touched));
    const stored = await snapshotQuery(work, base, { position: true });
    const staged = await audit(
      given,
      async () => `
        SELECT * EXCLUDE (_position) FROM (${stored})
        WHERE _position NOT IN (SELECT _position FROM (${this.rule.rows(stored)}))`,
    );
    const rows = await differences(work, this.rule.rows(stored), staged.rows);
    const rejected = held && this.rule.rows(withColumnsOf(await snapshotQuery(work, held, { position: true }), stored));
    const rejects = rejected && (await differences(work, rejected, staged.rejects ?? noStagedFiles(held.schema)));
    const { orderBy } = this.table;
    const parts = { ...staged, rejects: rejects ? rejects.added : staged.rejects };
    if (!orderBy || rows.added.rows + rows.leaving.rows === 0)
      return {
        ...parts,
        rows: rows.added,
        leaving: { rows: rows.leaving, rejects: rejects ? rejects.leaving : undefined },
      };
    // Only a table that is written whole keeps its order.
    const all = `FROM (${await remainingRows(work, base, rows.leaving)} UNION ALL FROM (${await work.query(rows.added)})) ORDER BY ${orderBy}`;
    return {
      ...parts,
      rows: await work.stage(all, { sorted: true }),
      leaving: { rows: 'all', rejects: rejects ? rejects.leaving : undefined },
    } satisfies Staged;
  }

  async prepare(work: Workspace, batch: Batch<Scope>, staged: Staged) {
    return { ...(await prepareReplacement(work, this.table, batch, staged)), memory: batch.remembered };
  }
}

/** The new rows that are not stored yet, and the positions of the stored ones that are not among the new. */
export async function differences(work: Workspace, stored: string, fresh: StagedFiles) {
  const numbered = (rows: string) => `
    SELECT _position, ${rowHash(fresh.schema)} AS _hash, row_number() OVER (PARTITION BY _hash ORDER BY _position) AS _nth FROM (${rows})`;
  const { session } = work;
  await session.run(
    `CREATE OR REPLACE TEMP TABLE _replaced AS ${numbered(withColumnsOf(stored, await work.query(fresh)))}`,
  );
  if (!(await session.exists('FROM _replaced')))
    return { added: fresh, leaving: noStagedFiles([{ name: '_cartlake_position', type: 'long' }]) };
  const rows = await work.query(fresh, { position: true });
  await session.run(`CREATE OR REPLACE TEMP TABLE _fresh AS ${numbered(rows)}`);
  return {
    added: await work.stage(`
      SELECT ${fresh.schema.map(({ name }) => ident(name))} FROM (${rows})
      SEMI JOIN (FROM _fresh ANTI JOIN _replaced USING (_hash, _nth)) USING (_position) ORDER BY _position`),
    leaving: await work.stage(
      'SELECT _position AS _cartlake_position FROM _replaced ANTI JOIN _fresh USING (_hash, _nth)',
    ),
  };
}
