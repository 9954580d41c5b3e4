import { DataError } from '../core/errors.ts';
import { hashOf } from '../core/hash.ts';
import type { Table } from '../dag/table.ts';
import { castList, type Schema } from '../engine/schema.ts';
import { differingRows, digestOf } from '../lake/delta/changed-rows.ts';
import { snapshotQuery } from '../lake/delta/index.ts';
import { findRun } from '../lake/runs.ts';
import { recordedSnapshotOf } from '../lake/targets.ts';
import type { Workspace } from '../lake/workspace.ts';
import type { ComputedRows } from '../sinks/postgres/rows.ts';
import type { Published } from '../sinks/postgres/schema.ts';
import { logicOf } from './changes/logic-hash.ts';
import { EphemeralQueries } from './compute/ephemeral.ts';
import type { Context } from './context.ts';

/** An ephemeral table's query over the versions of one run. `inputs` is a hash of those and of its logic. */
export interface BoundQuery {
  query: string;
  schema: Schema;
  inputs: string;
}

export async function bindQuery(
  { project, work }: Context,
  table: Table,
  versions: Record<string, number>,
  ephemerals: EphemeralQueries,
): Promise<BoundQuery> {
  const read: unknown[] = [];
  const query = await ephemerals.overLake(table, Object.keys(versions), async (input, position) => {
    const snapshot = await recordedSnapshotOf(work, input, versions[input] as number);
    read.push([snapshot.id, snapshot.version]);
    return snapshotQuery(work, snapshot, { position });
  });
  const schema = await work.session.describe(query).catch((error) => ephemerals.rethrow(error));
  const inputs = hashOf([logicOf(project, table), read]);
  return { schema, query: `SELECT ${castList(schema)} FROM (${query}\n)`, inputs };
}

/**
 * The rows to publish of an ephemeral table. Those that were `published` are the same query over that run's versions.
 * A query that was edited or reads the clock may now give others, so the id has a checksum of the rows to prove it.
 */
export async function computedRows(
  context: Context,
  table: Table,
  { query, schema, inputs }: BoundQuery,
  published: Published | undefined,
): Promise<ComputedRows> {
  const { work } = context;
  const [formerInputs, formerChecksum] = published?.id.split(' ') ?? [];
  const rows = { version: 0, schema, query };
  if (published && inputs === formerInputs) return { ...rows, id: published.id };
  const sum = await sumOfHashes(work, query);
  const checksumOf = (hashes: bigint) => hashOf([schema, String(hashes)]);
  const changes = async () => {
    const run = published && (await findRun(work, published.runId));
    const former = run && (await bindQuery(context, table, run.versions, new EphemeralQueries(context)));
    if (!former || hashOf(former.schema) !== hashOf(schema)) return undefined;
    const unordered = (rows: string) => `SELECT *, 0 AS _position FROM (${rows})`;
    const { added, removed } = await differingRows(work, schema, unordered(query), unordered(former.query));
    const formerSum = sum - (await sumOfHashes(work, await work.query(added))) + (await sumOfHashes(work, removed));
    return checksumOf(formerSum) === formerChecksum ? { added, removed } : undefined;
  };
  return {
    ...rows,
    id: `${inputs} ${checksumOf(sum)}`,
    changes: () =>
      changes().catch((error) => {
        // That run's versions have expired or were erased, or today's query cannot read them.
        if (!(error instanceof DataError)) throw error;
        return undefined;
      }),
  };
}

const sumOfHashes = async (work: Workspace, query: string) => BigInt(String((await digestOf(work, query))[0] ?? 0));
