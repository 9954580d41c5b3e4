import { total } from '../core/numbers.ts';
import { allDone } from '../core/promises.ts';
import { serverName } from '../core/settings/source.ts';
import { plural, shortName } from '../core/text.ts';
import type { Table } from '../dag/table.ts';
import { holdsVersions } from '../dag/table.ts';
import { countReasons } from '../lake/rejects.ts';
import type { Outcome, Restart } from '../runner/batch.ts';
import { commitBatch } from '../runner/commit/batch.ts';
import { diagnose } from '../runner/compute/diagnose.ts';
import { resolveShards } from '../runner/compute/resolve.ts';
import type { TableContext } from '../runner/context.ts';
import { assertUsable, countsOf, whyEmpty } from '../runner/sources/counts.ts';
import type { Manifest } from '../runner/sources/read.ts';
import type { LoadRequest } from './messages.ts';

const MOST_WARNINGS = 50;

/** The load: runs the table's checks on the staged rows of all shards, and commits them as one batch. */
export async function loadTable(context: TableContext, { extract: pinned, shards }: LoadRequest) {
  const { table } = context;
  const { source } = table;
  const counts = source && countsOf(shards);
  if (counts === 'conflict') return { redo: 'unsharded' } satisfies Restart;
  const extract = { ...pinned, newRows: (!pinned.source?.replays && counts?.read) || pinned.newRows };
  const { position } = shards[0]?.counts ?? {};
  if (source && position) extract.checkpoint.positions[source.name] = position;
  const manifest = pinned.source && (await context.work.unstash<Manifest>(pinned.source.manifest));
  // The records are not checked where failing would block the table for good: the new end of a growing file may be half
  // a record, and nobody can correct a message that was sent to a topic.
  const takesAnything = manifest?.changes.mayReplace || (source && serverName(source.settings) && !extract.rebuilds);
  // A batch of only the changed records was checked together with the stored ones.
  const isChecked = pinned.source?.replays || shards[0]?.leaving;
  if (counts && !takesAnything && !isChecked) await assertUsable(context, extract, counts, shards);

  const late = total(shards.map((shard) => shard.late ?? 0));
  const staged = { ...(await resolveShards(context, table, extract, shards)), late };
  const warnings: string[] = [];
  const sources: Outcome['sources'] = {};
  if (source && counts && !(table.isSource && extract.source?.absent)) {
    // The table of a source with versions rejects more than its reader did, stored rows among them.
    const reasons = holdsVersions(table) ? await countReasons(context.work, staged.rejects) : counts.reasons;
    const [read, rejected] = [counts.read, total(Object.values(reasons))];
    sources[source.name] = rejected > 0 ? { read, rejected, reasons, rejectsTable: table.rejects } : { read, rejected };
    if (table.isSource && !source.forReplica && extract.rebuilds && staged.rows.rows === 0)
      warnings.push(whyEmpty(source, counts));
  }
  const notices = [...(extract.notices ?? []), ...(staged.notices ?? [])];
  const diagnosed = context.fork((work) => diagnose({ ...context, work }, table, extract, staged, notices));
  const reporting = diagnosed.then((said) => ({
    sources,
    warnings: [...new Set([...extract.warnings, ...abridged(table, staged.warnings), ...said, ...warnings])],
  }));
  const load = { extract, staged, shards, manifest, decisions: counts?.decisions, report: reporting };
  const committing = commitBatch(context, load);
  await allDone<unknown>([reporting, committing]);
  const [report, outcome] = [await reporting, await committing];
  if ('redo' in outcome) return outcome;
  return { ...outcome, sources, warnings: [...report.warnings, ...notices, ...outcome.warnings] };
}

/** Each column of a wide table may have a warning, and all of them have to fit in a Temporal payload. */
function abridged({ name }: Table, warnings: string[]): string[] {
  const all = [...new Set(warnings)];
  if (all.length <= MOST_WARNINGS) return all;
  const more = `${shortName(name)} has ${plural(all.length - MOST_WARNINGS, 'more warning')}. Fix the others to see them.`;
  return [...all.slice(0, MOST_WARNINGS), more];
}
