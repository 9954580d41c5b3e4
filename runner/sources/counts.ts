import { isDeepStrictEqual } from 'node:util';
import { DataError } from '../../core/errors.ts';
import { summed, total } from '../../core/numbers.ts';
import { serverName } from '../../core/settings/source.ts';
import { literal } from '../../core/sql.ts';
import { grouped, plural } from '../../core/text.ts';
import type { Source } from '../../dag/table.ts';
import type { StagedFiles } from '../../engine/staged-files.ts';
import { KNOWN_FIELDS, ROUTINE_REASONS } from '../../sources/source.ts';
import type { Extract, Shard } from '../batch.ts';
import type { Context, TableContext } from '../context.ts';
import { sourceRequest } from './locate.ts';
export type Counts = NonNullable<Shard['counts']>;

/** Adds up the shards' counts. If they have read a column in different ways, such as day first and month first, that is a `conflict`. */
export function countsOf(shards: Shard[]): Counts | 'conflict' {
  const reads = shards.flatMap(({ counts }) => counts ?? []);
  const decisions = Object.assign({}, ...reads.map((read) => read.decisions));
  const choices = reads.flatMap((read) => Object.entries(read.decisions));
  if (choices.some(([column, choice]) => column !== KNOWN_FIELDS && decisions[column] !== choice)) return 'conflict';
  if (shards.some(({ rows }) => !isDeepStrictEqual(rows.schema, shards[0]?.rows.schema))) return 'conflict';
  const sum = (key: 'read' | 'rejected' | 'excluded') => total(reads.map((read) => read[key]));
  const reasons = summed(...reads.map((read) => read.reasons));
  const causes = Object.assign({}, ...reads.map((read) => read.causes));
  return { read: sum('read'), rejected: sum('rejected'), excluded: sum('excluded'), reasons, causes, decisions };
}

/** Fails a batch that would replace a table with mostly rejected records, or that would skip files of which nothing is valid. */
export async function assertUsable(context: TableContext, extract: Extract, counts: Counts, shards: Shard[]) {
  const { write } = context.table;
  const source = context.table.source as Source;
  const rejects = shards.flatMap((shard) => shard.rejects);
  if (source.strict && Object.keys(counts.reasons).some((reason) => !ROUTINE_REASONS.includes(reason))) {
    const [reason, excerpt] = await commonestReason(context, source, counts, rejects);
    throw new DataError(
      `${plural(counts.rejected, 'record')} of ${source.name} cannot be used. ${reason}`,
      `Correct or delete ${counts.rejected > 1 ? 'them' : 'it'}. No table was changed.`,
      { excerpt },
    );
  }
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
  const replacesRows = !write.input || (extract.rebuilds && extract.base.rows !== undefined);
  if (replacesRows) await assertMostlyReadable(context, source, counts, rejects);
}

export function whyEmpty({ name }: Source, { read, reasons }: Counts): string {
  if (read === 0) return `The source ${name} has no records.`;
  const counts = Object.entries(reasons).map(([reason, records]) => `${grouped(records)} ${reason}`);
  return `The source ${name} has no rows, because all its records were rejected: ${counts.join(', ')}.`;
}

/** Whether every record was rejected, and none for a routine reason such as being a duplicate. */
const isUnusable = ({ read, rejected, reasons }: Counts): boolean =>
  rejected === read && !ROUTINE_REASONS.some((reason) => reasons[reason]);

/** Fails if a greater share of the records is unreadable than `maxRejected` allows. */
export async function assertMostlyReadable(context: Context, source: Source, counts: Counts, rejects: StagedFiles[]) {
  const { name } = source;
  const { maxRejected } = context.project.settings;
  const unreadable = isUnusable(counts) ? counts.rejected : counts.rejected - counts.excluded;
  if (unreadable === 0 || unreadable / counts.read <= maxRejected) return;
  const [reason, excerpt] = await commonestReason(context, source, counts, rejects);
  throw new DataError(
    `${grouped(unreadable)} of the ${plural(counts.read, 'record')} of ${name} cannot be used, more than maxRejected (${maxRejected}) allows. ${reason}`,
    `Fix the files or the settings of sources.${name}, or raise maxRejected. No table was changed by them.`,
    { excerpt },
  );
}

/**
 * A sentence on why most records were rejected, and the record that it quotes. A routine reason is named only if there is
 * no other.
 */
async function commonestReason(
  { project, work }: Context,
  source: Source,
  { reasons, causes = {} }: Counts,
  rejects: StagedFiles[],
): Promise<[string, string?]> {
  const { columns = {}, exclude = {} } = sourceRequest(project, source).shape;
  const excluded = Object.values(columns).map(({ excludedAs }) => excludedAs);
  const ordinary = [...ROUTINE_REASONS, ...Object.keys(exclude), ...excluded];
  const commonest = Object.keys(reasons).sort((a, b) => (reasons[b] ?? 0) - (reasons[a] ?? 0));
  const reason = commonest.find((candidate) => !ordinary.includes(candidate)) ?? commonest[0];
  const queries = await Promise.all(rejects.filter(({ rows }) => rows > 0).map((batches) => work.query(batches)));
  const [example] = await work.session.rows<{ _source_file: string; _place: string; raw: string }>(`
    SELECT _source_file, _place, left(_raw, 120) AS raw FROM (${queries.join(' UNION ALL BY NAME ')})
    WHERE _reason = ${literal(reason)} LIMIT 1`);
  const place = example ? `, as in ${example._source_file}, ${example._place}: ${example.raw}` : '';
  const cause = causes[reason ?? ''];
  return [`The commonest reason is "${reason}"${place}.${cause ? ` ${cause}` : ''}`, example?.raw];
}
