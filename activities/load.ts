import { isDeepStrictEqual } from 'node:util';
import { DataError } from '../core/errors.ts';
import { summed, total } from '../core/numbers.ts';
import { allDone } from '../core/promises.ts';
import { serverName } from '../core/settings/source.ts';
import { grouped, plural, shortName } from '../core/text.ts';
import type { Source, Table } from '../dag/table.ts';
import type { StagedFiles } from '../engine/staged-files.ts';
import { countReasons } from '../lake/rejects.ts';
import type { Extract, Outcome, Restart, Shard } from '../runner/batch.ts';
import { commitBatch } from '../runner/commit/batch.ts';
import { asLogicOf, openBatch } from '../runner/compute/open-step.ts';
import { resolveShards } from '../runner/compute/resolve.ts';
import { type Context, tableOf } from '../runner/context.ts';
import { assertMostlyReadable, commonestReason, isUnusable } from '../runner/sources/locate.ts';
import type { Manifest } from '../runner/sources/read.ts';
import { KNOWN_FIELDS } from '../sources/source.ts';
import type { Staged } from '../writes/mode.ts';
import type { LoadRequest } from './messages.ts';

const MOST_WARNINGS = 50;

type Counts = NonNullable<Shard['counts']>;

/** Audits the staged rows of all shards, and commits them as one batch. */
export async function loadTable(
  context: Context,
  { run, extract: pinned, shards }: LoadRequest,
): Promise<Outcome | Restart> {
  const table = tableOf(context.project, run, pinned.table);
  const { source } = table;
  const counts = source && countsOf(shards);
  if (counts === 'conflict') return { redo: 'unsharded' };
  const extract = { ...pinned, newRows: (!pinned.source?.replays && counts?.read) || pinned.newRows };
  const { position } = shards[0]?.counts ?? {};
  if (source && position) extract.checkpoint.positions[source.name] = position;
  const manifest = pinned.source && (await context.work.unstash<Manifest>(pinned.source.manifest));
  // What a file gains between two runs may be half a record, and nobody can fix a message.
  const takesAnything = manifest?.changes.mayReplace || (source && serverName(source.settings) && !extract.rebuilds);
  if (source && counts && !takesAnything && !pinned.source?.replays)
    await assertUsable(
      context,
      table,
      source,
      extract,
      counts,
      shards.flatMap(({ rejects }) => rejects),
    );

  const late = total(shards.map((shard) => shard.late ?? 0));
  const staged = { ...(await resolveShards(context, table, extract, shards)), late };
  const warnings: string[] = [];
  const sources: Outcome['sources'] = {};
  if (source && counts && !(table.isSource && extract.source?.absent)) {
    const { read, rejected, reasons } = counts;
    sources[source.name] = rejected > 0 ? { read, rejected, reasons, rejectsTable: table.rejects } : { read, rejected };
    if (table.isSource && !source.forReplica && extract.rebuilds && staged.rows.rows === 0)
      warnings.push(whyEmpty(source, counts));
  }
  const diagnosed = context.fork((work) => diagnose({ ...context, work }, table, extract, staged));
  const reporting = diagnosed.then((said) => ({
    sources,
    warnings: [...new Set([...extract.warnings, ...abridged(table, staged.warnings), ...said, ...warnings])],
  }));
  const facts = { decisions: counts?.decisions, report: reporting, shards, manifest };
  const committing = commitBatch(context, run, table, extract, staged, facts);
  await allDone<unknown>([reporting, committing]);
  const [report, outcome] = [await reporting, await committing];
  if ('redo' in outcome) return outcome;
  return { ...outcome, sources, warnings: [...report.warnings, ...outcome.warnings] };
}

/** Each column of a wide table may have a warning, and all must fit a history. */
function abridged({ name }: Table, warnings: string[]): string[] {
  const all = [...new Set(warnings)];
  if (all.length <= MOST_WARNINGS) return all;
  const more = `${shortName(name)} has ${plural(all.length - MOST_WARNINGS, 'more warning')}. Fix the others to see them.`;
  return [...all.slice(0, MOST_WARNINGS), more];
}

async function diagnose(
  context: Context,
  table: Table,
  extract: Extract,
  { rows, rejects }: Staged,
): Promise<string[]> {
  const { project, work } = context;
  const reasons = table.warnings ? await countReasons(work, rejects) : {};
  const said = Object.entries(table.warnings ?? {}).flatMap(([reason, say]) =>
    reasons[reason] ? `${shortName(table.name)} ${say(reasons[reason], project.settings)}` : [],
  );
  if (!table.diagnose || (extract.removal && extract.newRows === 0)) return said;
  const { step, warnings } = await openBatch(context, table, extract);
  await step.view('staged', await work.query(rows));
  await asLogicOf(table, async () => table.diagnose?.(step, rows.rows));
  return [...said, ...warnings];
}

/** Shards that read a column in different ways are a `conflict`: that is decided from all of its values. */
function countsOf(shards: Shard[]): Counts | 'conflict' {
  const reads = shards.flatMap(({ counts }) => counts ?? []);
  const decisions = Object.assign({}, ...reads.map((read) => read.decisions));
  if (
    reads.some((read) =>
      Object.entries(read.decisions).some(
        ([column, choice]) => column !== KNOWN_FIELDS && decisions[column] !== choice,
      ),
    )
  )
    return 'conflict';
  if (shards.some(({ rows }) => !isDeepStrictEqual(rows.schema, shards[0]?.rows.schema))) return 'conflict';
  const sum = (key: 'read' | 'rejected' | 'excluded') => total(reads.map((read) => read[key]));
  const reasons = summed(...reads.map((read) => read.reasons));
  return { read: sum('read'), rejected: sum('rejected'), excluded: sum('excluded'), reasons, decisions };
}

async function assertUsable(
  context: Context,
  { write }: Table,
  source: Source,
  { rebuilds, base }: Extract,
  counts: Counts,
  rejects: StagedFiles[],
) {
  if (write.input && counts.read > 0 && isUnusable(counts)) {
    const [reason, excerpt] = await commonestReason(context, source, counts, rejects);
    throw new DataError(
      `None of the ${plural(counts.read, 'new record')} of ${source.name} is valid. ${reason}`,
      serverName(source.settings)
        ? `Fix the settings of sources.${source.name}; the records will be read again.`
        : `Fix the files or the settings of sources.${source.name}; the files will be read again.`,
      { excerpt },
    );
  }
  const replacesRows = !write.input || (rebuilds && base.rows !== undefined);
  if (replacesRows) await assertMostlyReadable(context, source, counts, rejects);
}

function whyEmpty({ name }: Source, { read, reasons }: Counts): string {
  if (read === 0) return `The source ${name} has no records.`;
  const counts = Object.entries(reasons).map(([reason, records]) => `${grouped(records)} ${reason}`);
  return `The source ${name} has no rows, because all its records were rejected: ${counts.join(', ')}.`;
}
