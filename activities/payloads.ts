import { mapConcurrently } from '../core/concurrency.ts';
import { isPersonalColumn } from '../core/personal.ts';
import type { StagedFiles } from '../engine/staged-files.ts';
import type { Workspace } from '../lake/workspace.ts';
import type { Extract, Extracted, Restart, Shard, ShardRequest } from '../runner/batch.ts';
import type { ExtractedPayload, LoadRequest, Payload, ShardPayload, Stashed } from './messages.ts';

// Temporal limits a message to a few megabytes. So what grows with a table's width or its shards stays among the staged
// files, under a name that the next step can work out.

const LONGEST_INLINE = 16_000;

const fitsInline = (value: unknown, { shards }: Extract) =>
  shards === 1 && JSON.stringify(value).length <= LONGEST_INLINE;

export async function extractedPayload(work: Workspace, { read, ...extract }: Extracted): Promise<ExtractedPayload> {
  const { table, token, shards, isLarge, source, newRows: rows } = extract;
  const withRead = read && { read: await shardPayload(work, 'extract', { extract, shard: 0 }, read) };
  // `newRows` counts those of input tables. For a source it would read as if nothing had come, so it is left out.
  if (fitsInline(extract, extract)) return { ...extract, newRows: rows || undefined, ...withRead };
  await work.stash(extract, token);
  return {
    stashed: token,
    rows: rows || undefined,
    table,
    token,
    shards,
    isLarge,
    source: Boolean(source),
    ...withRead,
  };
}

/** The values of partition columns must not enter the workflow's history, unless they are only days. */
const mayNameCustomers = ({ schema, partitionedBy = [] }: StagedFiles) =>
  schema.some(({ name, type }) => partitionedBy.includes(name) && (type !== 'date' || isPersonalColumn(name)));

export async function shardPayload(
  work: Workspace,
  step: 'extract' | 'transform',
  { extract, shard }: ShardRequest,
  staged: Shard,
): Promise<ShardPayload> {
  if (!mayNameCustomers(staged.rows) && fitsInline(staged, extract)) return staged;
  const stashed = `${extract.token}-${step}`;
  await work.stash(staged, `${stashed}-${shard}`);
  return { stashed, rows: (step === 'extract' && staged.counts?.read) || staged.rows.rows };
}

const isStashed = (value: object | undefined): value is Stashed => value !== undefined && 'stashed' in value;

/** Reads a request's stashed values back. If they are gone, as after the reset of a finished run, the table has to restart. */
export async function unstashed<Request>(work: Workspace, payload: Payload<Request>): Promise<Request | Restart> {
  const { extract, read, shard, shards } = payload as Partial<Payload<ShardRequest & LoadRequest>>;
  const [first] = shards ?? [];
  const namesOf = ({ stashed }: Stashed) => Array.from({ length: extract?.shards ?? 0 }, (_, at) => `${stashed}-${at}`);
  const values = {
    ...(extract && {
      extract: isStashed(extract)
        ? await work.stashedAs(extract.stashed)
        : { ...extract, newRows: extract.newRows ?? 0 },
    }),
    ...(isStashed(read) && { read: await work.stashedAs(`${read.stashed}-${shard}`) }),
    ...(isStashed(first) && { shards: await mapConcurrently(namesOf(first), (name) => work.stashedAs(name)) }),
  };
  return Object.values(values).flat().includes(undefined) ? { redo: 'stale' } : ({ ...payload, ...values } as Request);
}
