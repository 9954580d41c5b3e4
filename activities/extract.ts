import { randomUUID } from 'node:crypto';
import { DataError, UsageError } from '../core/errors.ts';
import { total } from '../core/numbers.ts';
import { ident } from '../core/sql.ts';
import { plural, shortName, suggestion } from '../core/text.ts';
import type { Json, SourceDefinition, Step } from '../dag/define.ts';
import type { Table } from '../dag/registry.ts';
import type { Schema } from '../engine/schema.ts';
import { Checkpoints, openParts, type TableState } from '../lake/checkpoints.ts';
import { type SeenFile, SeenFiles, SegmentGone } from '../lake/seen-files.ts';
import type { StoredFile } from '../lake/storage/storage.ts';
import { type Context, hasLogic, ownSource, snapshotOf, tableOf } from './context.ts';
import type { Extract, ExtractRequest, IdTypes, Outcome, Redo, Run } from './messages.ts';
import { countReasons, trackedOutcome } from './outcome.ts';
import { OVERWRITE_APP } from './publish.ts';
import { groupFiles, shardCount } from './shards.ts';
import { absenceWarning, readWhole } from './sources.ts';
import { appendedQuery, asLogicOf, openStep, type PartitionValue } from './step.ts';
import { type Survey, survey } from './survey.ts';

/** The files of a table's own source: a group for each shard, and what its checkpoint is to remember of them. */
export interface Manifest {
  groups: StoredFile[][];
  entries: SeenFile[];
}

/** Pins what a table is to be made from. If nothing is new, the table is done. */
export async function extractTable(context: Context, request: ExtractRequest): Promise<Extract | Outcome | Redo> {
  const { project, work } = context;
  const { run, table: planned } = request;
  const table = tableOf(project, run, planned.name);
  const state = planned.tracked ? await new Checkpoints(work, table.name).settle() : undefined;
  const txn = state ? undefined : await transactionOf(context, run, table);
  let found: Survey;
  try {
    // A tracked table reads the latest versions: another run may already have taken it past this run's.
    found = await survey(context, table, {
      fullRefresh: run.fullRefresh,
      state,
      versions: state ? {} : request.versions,
    });
  } catch (error) {
    if (error instanceof SegmentGone && (await new Checkpoints(work, table.name).peek()).next !== state?.next)
      return { redo: 'superseded' };
    throw error;
  }
  const own = ownSource(table);
  const warnings = [...found.warnings, ...(own && !found.landed?.files ? absenceWarning(project, own) : [])];
  const mayRetry = Boolean(table.retry && !found.rebuilds && Object.keys(state?.checkpoint?.held ?? {}).length > 0);
  if (state && found.reasons.length === 0 && !mayRetry) return leaveAsItIs(context, run, table, state, found, warnings);

  const readHere = planned.sources.filter((name) => !request.sources[name]);
  const extract = draft(table, found, state);
  Object.assign(extract, {
    txn,
    warnings,
    readHere,
    sources: { ...request.sources, ...(await readWhole(context, readHere)) },
  });
  if (own && extract.landed && !found.rebuilds && !hasLogic(table))
    extract.landed.idTypes = idTypesOf(project.registry.source(own), state?.snapshots.rows?.schema);
  if (mayRetry || table.remember) {
    const { step } = await openStep(context, table, extract);
    await asLogicOf(table, async () => {
      if (mayRetry) extract.retry = await splitHeld(context, table.retry?.(step) ?? 'false');
      if (extract.batch) extract.batch.memory = asMemory(table, await table.remember?.(step));
    });
  }
  if (state && found.reasons.length === 0 && !extract.retry)
    return leaveAsItIs(context, run, table, state, found, warnings);
  await divide(request.unsharded ? alone(context) : context, table, found, extract);
  return extract;
}

export function draft(table: Table, found: Survey, state: TableState | undefined): Extract {
  const { incremental } = table;
  const earlier = found.rebuilds ? undefined : state;
  const seesPrevious = earlier && !incremental?.by && hasLogic(table);
  return {
    table: table.name,
    token: randomUUID(),
    now: Date.now(),
    mode: found.rebuilds ? 'overwrite' : incremental?.by ? 'replacePartitions' : 'append',
    shards: 1,
    tables: found.tables,
    sources: {},
    readHere: [],
    landed: found.landed && {
      absent: !found.landed.files,
      version: found.landed.version,
      since: found.landed.since,
      decisions: earlier?.checkpoint?.decisions,
    },
    newRows: (incremental && found.rows[incremental.input]) || 0,
    previous: seesPrevious
      ? { rows: earlier.snapshots.rows?.version, rejects: earlier.snapshots.rejects?.version }
      : {},
    remembered: earlier?.checkpoint?.memory as Json | undefined,
    batch: state && {
      number: state.next,
      positions: found.positions,
      logic: found.logic,
      baseVersion: state.snapshots.rows?.version,
    },
    warnings: [],
  };
}

/** The first batch of a copy settles whether its ids are text. */
function idTypesOf({ columns }: SourceDefinition, schema: Schema = []): IdTypes {
  const ids = schema.filter(({ name }) => columns?.[name]?.type === 'id');
  return Object.fromEntries(ids.map(({ name, type }) => [name, type === 'string' ? 'string' : 'long']));
}

async function leaveAsItIs(
  context: Context,
  run: Run,
  table: Table,
  state: TableState,
  found: Survey,
  warnings: string[],
): Promise<Outcome> {
  const { checkpoint } = state;
  if (checkpoint && found.landed?.entries.length) {
    // Files that were touched or copied are noted, so that their bytes are compared only once.
    const checkpoints = new Checkpoints(context.work, table.name);
    const seenFiles = new SeenFiles(context.work, checkpoints.log.folder);
    const seen = await seenFiles.extend(checkpoint.seen, found.landed.entries);
    const baseVersion = state.snapshots.rows?.version;
    const winner = await checkpoints.claim({
      ...checkpoint,
      batch: state.next,
      token: randomUUID(),
      seen,
      baseVersion,
      rebuilds: false,
      writes: {},
    });
    await seenFiles.discard([...checkpoint.seen, ...seen], winner.seen);
  }
  const own = ownSource(table);
  const outcome = await trackedOutcome(context, run, table, state);
  const consumed = Object.fromEntries(Object.values(found.tables).map(({ name, version }) => [name, version]));
  const { sources = {}, warnings: standing = [] } = checkpoint?.report ?? {};
  return {
    ...outcome,
    consumed,
    sources: own ? { [own]: { read: 0, rejected: 0 } } : sources,
    warnings: [...warnings, ...standing],
  };
}

function asMemory(table: Table, value: Json | undefined): Json | undefined {
  try {
    return value === undefined ? undefined : JSON.parse(JSON.stringify(value));
  } catch (cause) {
    throw new DataError(
      `What ${shortName(table.name)} remembers is not JSON.`,
      'Turn a bigint into text or a number first.',
      { cause },
    );
  }
}

async function splitHeld({ work }: Context, condition: string): Promise<Extract['retry']> {
  const reasons = await countReasons(work, `FROM previous_rejects WHERE ${condition}`);
  if (Object.keys(reasons).length === 0) return undefined;
  const retried = await work.stage(`FROM previous_rejects WHERE ${condition}`);
  return { reasons, retried, stillHeld: await work.stage(`FROM previous_rejects WHERE (${condition}\n) IS NOT TRUE`) };
}

/** How many held rows a run would take up again. */
export async function countRetried({ work }: Context, table: Table, step: Step): Promise<string[]> {
  const rows = await work.session.count(`FROM previous_rejects WHERE ${table.retry?.(step)}`);
  return rows > 0 ? [`${plural(rows, 'held row')} to admit`] : [];
}

async function transactionOf({ work }: Context, run: Run, table: Table): Promise<Extract['txn']> {
  if (run.importing?.mode === 'append') return { appId: `cartlake.once.${run.key}`, version: 1 };
  // Of two overwrites the one that read later wins, whichever commits first.
  const appId = OVERWRITE_APP;
  const latest = Object.values(await openParts(work, table.name)).map((snapshot) => snapshot?.txnVersion(appId) ?? 0);
  return { appId, version: Math.max(Date.now(), Math.max(...latest) + 1) };
}

function alone(context: Context): Context {
  const { project } = context;
  return { ...context, project: { ...project, settings: { ...project.settings, shards: { max: 1 } } } };
}

/** Decides the number of shards, and stashes what they need to find their share. */
async function divide(context: Context, table: Table, found: Survey, extract: Extract): Promise<void> {
  const { project, work } = context;
  const { input = '', by } = table.incremental ?? {};
  if (extract.landed) {
    const { files = [], entries = [], version } = found.landed ?? {};
    const { columns, otherColumns, key, supersedeBy } = project.registry.source(ownSource(table) ?? '');
    // Each shard must arrive at the same columns, and need no other's rows.
    const divisible = !hasLogic(table) && version === undefined && !key && !supersedeBy && !otherColumns && columns;
    const groups = groupFiles(
      files,
      divisible ? shardCount(context, { bytes: total(files.map(({ bytes }) => bytes)) }) : 1,
    );
    extract.landed.manifest = await work.stash({ groups, entries } satisfies Manifest);
    extract.shards = groups.length;
  } else if (by) {
    const { name = '', version, since } = extract.tables[input] ?? {};
    const snapshot = await snapshotOf(work, name, version);
    const columns = snapshot.schema.map((field) => field.name);
    if (!columns.some((column) => column.toLowerCase() === by.toLowerCase())) {
      throw new UsageError(
        `${shortName(table.name)} is replaced by ${by}, which is no column of ${input}.`,
        suggestion(by, columns),
      );
    }
    const shards = shardCount(context, { rows: extract.newRows });
    if (found.rebuilds && shards === 1) return;
    const changed = await work.session.rows<{ value: PartitionValue }>(`
      SELECT nullif(${ident(by)}::VARCHAR, '') AS value
      FROM (SELECT DISTINCT ${ident(by)} FROM (${await appendedQuery(work, snapshot, since)}))
      GROUP BY value ORDER BY min(${ident(by)})`);
    extract.partitions = await work.stash(changed.map(({ value }) => value));
    extract.shards = Math.max(1, Math.min(shards, changed.length));
  } else if (table.shardBy) {
    const rows = Object.keys(table.shardBy).map((view) => found.rows[view] ?? extract.sources[view]?.rows.rows ?? 0);
    extract.shards = shardCount(context, { rows: Math.max(...rows) });
  }
}
