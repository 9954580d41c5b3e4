import { joinLocation } from '../core/location.ts';
import { toStored } from '../core/stored.ts';
import type { Table } from '../dag/registry.ts';
import type { Batches } from '../engine/batches.ts';
import { tableLocation } from '../lake/catalog.ts';
import { type Checkpoint, Checkpoints, PARTS, partName } from '../lake/checkpoints.ts';
import { openSnapshot, prepareWrite } from '../lake/delta/index.ts';
import { SeenFiles, type Segment, SegmentGone } from '../lake/seen-files.ts';
import type { Workspace } from '../lake/workspace.ts';
import { combine } from './combine.ts';
import { type Context, ownSource, summed } from './context.ts';
import type { Manifest } from './extract.ts';
import type { Extract, Outcome, Redo, Run } from './messages.ts';
import { trackedOutcome } from './outcome.ts';
import { compact, type Publication, prepareRejects } from './publish.ts';
import type { PartitionValue } from './step.ts';

type Batch = NonNullable<Extract['batch']>;

/** Publishes one batch of a tracked table, exactly once: whoever claims its checkpoint decides what it holds. */
export async function publishBatch(
  context: Context,
  run: Run,
  table: Table,
  extract: Extract,
  publication: Publication,
): Promise<Outcome | Redo> {
  const { work } = context;
  const batch = extract.batch as Batch;
  const checkpoints = new Checkpoints(work, table.name);
  let claimed = await checkpoints.log.read(batch.number);
  if (!claimed) {
    const earlier = await checkpoints.log.read(batch.number - 1).catch((error) => {
      // A full refresh is the cure for a damaged checkpoint.
      if (extract.mode !== 'overwrite') throw error;
      return undefined;
    });
    const ours = await prepareBatch(work, table, extract, publication, earlier).catch(async (error) => {
      if (error instanceof SegmentGone && (await checkpoints.log.read(batch.number))) return undefined;
      throw error;
    });
    if (!ours) return { redo: 'superseded' };
    if (ours.rebuilds && ownSource(table)) await recordSchema(work, table, publication.rows);
    work.signal?.throwIfAborted();
    claimed = await context.aside(
      async (sure) => {
        const unstoppable = new Checkpoints(sure, table.name);
        const winner = await unstoppable.claim(ours);
        if (winner.token === extract.token) await unstoppable.commit(winner);
        await new SeenFiles(sure, checkpoints.log.folder).discard(
          [...(earlier?.seen ?? []), ...ours.seen],
          winner.seen,
        );
        return winner;
      },
      { unstoppable: true },
    );
  }
  if (claimed.token !== extract.token) return { redo: 'superseded' };

  if (extract.mode === 'append') await compact(work, table);
  const state = await checkpoints.settle();
  const outcome = await trackedOutcome(context, run, table, state);
  const { rows } = claimed.writes;
  return {
    ...outcome,
    result: { ...outcome.result, changed: rows !== undefined, written: rows?.rows ?? 0 },
    consumed: consumedBy(state.checkpoint ?? claimed, extract),
  };
}

/** The table may hold another run's later batch by now, and has then read further than this step did. */
function consumedBy({ positions }: Checkpoint, { tables }: Extract): Outcome['consumed'] {
  const entries = Object.entries(tables).map(([view, { name, version }]) => {
    const position = positions[view];
    return [name, position && 'version' in position ? position.version : version];
  });
  return Object.fromEntries(entries);
}

async function prepareBatch(
  work: Workspace,
  table: Table,
  extract: Extract,
  publication: Publication,
  earlier: Checkpoint | undefined,
): Promise<Checkpoint> {
  const { number, positions, logic, memory, baseVersion } = extract.batch as Batch;
  const rebuilds = extract.mode === 'overwrite';
  const carried = rebuilds ? undefined : earlier;
  const noted = noteFiles(work, table, extract, carried?.seen ?? []);
  const prepared = prepareWrites(work, table, extract, publication);
  await Promise.allSettled([noted, prepared]);
  const [seen, writes] = await Promise.all([noted, prepared]);
  const released = Object.fromEntries(
    Object.entries(extract.retry?.reasons ?? {}).map(([reason, rows]) => [reason, -rows]),
  );
  const fingerprints = Object.entries(extract.sources).flatMap(([name, { fingerprint }]) =>
    name in positions ? [[name, { fingerprint }]] : [],
  );
  return {
    batch: number,
    token: extract.token,
    positions: { ...positions, ...Object.fromEntries(fingerprints) },
    seen,
    logic,
    landed: (carried?.landed ?? 0) + publication.taken,
    held: table.incremental?.by ? {} : summed(carried?.held ?? {}, released, publication.reasons),
    memory,
    decisions: { ...carried?.decisions, ...publication.decisions },
    report: table.incremental || ownSource(table) ? undefined : publication.report,
    rebuilds,
    baseVersion,
    writes,
    applied: {
      ...carried?.applied,
      ...Object.fromEntries(PARTS.flatMap((part) => (writes[part] ? [[part, number]] : []))),
    },
  };
}

async function noteFiles(work: Workspace, table: Table, { landed }: Extract, seen: Segment[]): Promise<Segment[]> {
  if (!landed?.manifest) return seen;
  const { groups, entries } = await work.unstash<Manifest>(landed.manifest);
  const seenFiles = new SeenFiles(work, new Checkpoints(work, table.name).log.folder);
  return seenFiles.extend(seen, await seenFiles.withChecksums({ fresh: groups.flat(), entries }));
}

async function prepareWrites(
  work: Workspace,
  table: Table,
  extract: Extract,
  { rows, rejects }: Publication,
): Promise<Checkpoint['writes']> {
  const { mode, retry } = extract;
  const by = table.incremental?.by;
  const partitionBy = by ? [by] : (table.partitionBy ?? []);
  const values =
    mode === 'replacePartitions' ? await work.unstash<PartitionValue[]>(extract.partitions ?? '') : undefined;
  const options = {
    mode,
    partitionBy,
    partitions: values?.map((value) => ({ [by ?? '']: value })),
    mergeSchema: table.mergeSchema,
  };
  const rejectsName = partName(table.name, 'rejects');
  const rejectsLocation = tableLocation(work.lake, rejectsName);

  const prepareHeld = async () => {
    if (retry)
      return prepareWrite(
        work,
        rejectsLocation,
        await combine(work, [...(rejects ? [rejects] : []), retry.stillHeld]),
        { mode: 'overwrite' },
      );
    // The ledger's other column is there from the start, so that a query on it never fails.
    if (table.ledger && mode === 'overwrite' && rejects) return prepareWrite(work, rejectsLocation, rejects, { mode });
    if (!by) return prepareRejects(work, rejectsName, rejects, mode === 'append' ? mode : 'overwrite');
    // A partition's rejects are replaced with it.
    const existing = await openSnapshot(work, rejectsLocation);
    if (!rejects?.rows && !existing?.files.length) return undefined;
    const held = rejects?.rows || !existing ? (rejects as Batches) : await work.handle(existing.schema, []);
    return prepareWrite(work, rejectsLocation, held, { ...options, mergeSchema: true });
  };
  const isIdle = mode === 'append' && rows.rows === 0;
  return {
    rejects: await prepareHeld(),
    rows: isIdle ? undefined : await prepareWrite(work, tableLocation(work.lake, table.name), rows, options),
  };
}

function recordSchema({ storage, lake }: Workspace, { name }: Table, { schema }: Batches): Promise<void> {
  const [catalog = '', ...rest] = name.split('.');
  return storage.write(
    joinLocation(lake, catalog, '_system', 'schemas', `${rest.join('.')}.json`),
    toStored({ table: name, fields: schema }),
  );
}
