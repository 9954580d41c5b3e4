import { isDeepStrictEqual } from 'node:util';
import { DataError } from '../core/errors.ts';
import { total } from '../core/numbers.ts';
import { grouped, plural, shortName } from '../core/text.ts';
import type { Table } from '../dag/registry.ts';
import type { Batches } from '../engine/batches.ts';
import { snapshotQuery } from '../lake/delta/index.ts';
import { audit } from './audit.ts';
import { combine } from './combine.ts';
import { type Context, ownSource, snapshotOf, summed, tableOf } from './context.ts';
import type { Extract, LoadRequest, Outcome, Redo, Transformed } from './messages.ts';
import { countReasons } from './outcome.ts';
import { type Publication, publishSourceRejects, publishUntracked, rejectsTableOf } from './publish.ts';
import { publishBatch } from './publish-batch.ts';
import type { SourceCounts } from './result.ts';
import { assertMostlyReadable, commonestFault, isUnusable } from './sources.ts';
import { asLogicOf, openStep } from './step.ts';

type Landed = NonNullable<Transformed['landed']>;

/** Audits the staged rows of all shards, and publishes them as one commit. */
export async function loadTable(context: Context, { run, extract, parts }: LoadRequest): Promise<Outcome | Redo> {
  const { project, work } = context;
  const table = tableOf(project, run, extract.table);
  const own = ownSource(table);
  const landed = own ? landedInAll(parts) : undefined;
  if (landed === 'conflict') return { redo: 'unsharded' };
  const turnedAway = parts.flatMap((part) => part.rejects);
  if (own && landed) await assertUsable(context, own, extract, landed, turnedAway);

  const staged = await combine(
    work,
    parts.map((part) => part.rows),
    parts.length > 1 ? table.orderBy : undefined,
  );
  const appendedTo = async () => snapshotQuery(work, await snapshotOf(work, table.name, extract.batch?.baseVersion));
  const { rows, dropped, warnings } = await asLogicOf(table, () =>
    audit(work, table, staged, extract.mode === 'append' ? appendedTo : undefined),
  );
  const rejected = [...turnedAway, ...dropped];
  const rejects = rejected.length > 0 ? await combine(work, rejected) : undefined;
  const reasons = rejects?.rows ? await countReasons(work, await work.query(rejects)) : {};
  const reads = Object.entries(extract.sources);
  const sources = Object.fromEntries([
    ...reads
      .filter(([, read]) => !read.absent)
      .map(([name, read]) => [name, countsOf(read, rejectsTableOf(name))] as const),
    ...(own && landed ? [[own, countsOf(landed, `${table.name}_rejects`)] as const] : []),
  ]);
  const said = new Set([
    ...extract.warnings,
    ...reads.flatMap(([, read]) => read.warnings),
    ...parts.flatMap((part) => part.warnings),
    ...warnings,
    ...Object.entries(table.warnings ?? {}).flatMap(([reason, say]) =>
      reasons[reason] ? `${shortName(table.name)} ${say(reasons[reason], project.settings)}` : [],
    ),
    ...(await diagnose(context, table, extract, rows)),
  ]);
  const report = { sources, warnings: [...said] };
  const taken = landed?.read ?? extract.newRows;
  const publication: Publication = { rows, rejects, reasons, taken, decisions: landed?.decisions, report };
  if (table.ledger) assertBalanced(table, extract, publication);

  // First, since the sources are not read again once a tracked table has their rows.
  await publishSourceRejects(context, extract);
  const outcome = await (extract.batch ? publishBatch : publishUntracked)(context, run, table, extract, publication);
  if ('redo' in outcome) return outcome;
  const consumed = Object.fromEntries(Object.values(extract.tables).map(({ name, version }) => [name, version]));
  return { ...outcome, ...report, consumed: { ...consumed, ...outcome.consumed } };
}

async function diagnose(context: Context, table: Table, extract: Extract, rows: Batches): Promise<string[]> {
  if (!table.diagnose) return [];
  const { step, warnings } = await openStep(context, table, extract);
  await step.view('staged', await context.work.query(rows));
  await asLogicOf(table, async () => table.diagnose?.(step, rows.rows));
  return warnings;
}

function countsOf({ read, rejected, reasons }: Landed, rejectsTable: string): SourceCounts {
  return rejected > 0 ? { read, rejected, reasons, rejectsTable } : { read, rejected };
}

/** Shards that read a column in different ways are a `conflict`: that is decided from all of its values. */
function landedInAll(parts: Transformed[]): Landed | 'conflict' {
  const reads = parts.flatMap(({ landed }) => landed ?? []);
  const decisions = Object.assign({}, ...reads.map((read) => read.decisions));
  if (reads.some((read) => Object.entries(read.decisions).some(([column, choice]) => decisions[column] !== choice)))
    return 'conflict';
  if (parts.some(({ rows }) => !isDeepStrictEqual(rows.schema, parts[0]?.rows.schema))) return 'conflict';
  const sum = (key: 'read' | 'rejected' | 'excluded') => total(reads.map((read) => read[key]));
  return {
    read: sum('read'),
    rejected: sum('rejected'),
    excluded: sum('excluded'),
    reasons: summed(...reads.map((read) => read.reasons)),
    decisions,
  };
}

async function assertUsable(
  context: Context,
  source: string,
  { batch, mode, table }: Extract,
  landed: Landed,
  rejects: Batches[],
) {
  const { incremental } = context.project.registry.tables.get(table) ?? {};
  if (batch && incremental && landed.read > 0 && isUnusable(landed)) {
    throw new DataError(
      `None of the ${plural(landed.read, 'new record')} of ${source} is valid. ${await commonestFault(context, source, landed, rejects)}`,
      `Mend the files or the settings of sources.${source}; the files will be read again.`,
    );
  }
  const replacesRows = !batch || !incremental || (mode === 'overwrite' && batch.baseVersion !== undefined);
  if (replacesRows) await assertMostlyReadable(context, source, landed, rejects);
}

function assertBalanced(table: Table, { retry }: Extract, { rows, rejects, taken }: Publication): void {
  const [given, accounted] = [taken + (retry?.retried.rows ?? 0), rows.rows + (rejects?.rows ?? 0)];
  if (given === accounted) return;
  throw new DataError(
    `${shortName(table.name)} was given ${plural(given, 'row')}, but kept ${grouped(rows.rows)} and rejected ${grouped(rejects?.rows ?? 0)}.`,
    'Nothing was published. Its logic must put each row in the table or in its rejects, once.',
  );
}
