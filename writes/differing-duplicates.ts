import { isServerName } from '../core/settings/source.ts';
import { ident, literal } from '../core/sql.ts';
import { printable, shellWord, shortName } from '../core/text.ts';
import type { Schema } from '../engine/schema.ts';
import type { Step } from '../engine/step.ts';
import { rowHash } from '../lake/delta/index.ts';
import type { Provenance } from './batch.ts';
import { sameKey } from './keys.ts';

/** All rows of the incremental input, not only the new ones. */
export interface WholeInput {
  query(): Promise<string>;
  schema: Schema;
  provenance?: Provenance;
}

interface Filtered {
  name: string;
  keys: string[];
  /** The columns in which a true duplicate is the same. */
  compared: { name: string }[];
  mayDiffer?: string;
  /** The watermark's column. */
  time?: string;
}

/**
 * Warns if a dropped duplicate differs from the row that was kept, since it may be a correction that is now ignored.
 * It reads the temporary tables `_held` and `_seen`, which `InputFilter` has made.
 */
export async function warnOfDiffering(step: Step, table: Filtered, input: WholeInput | undefined): Promise<void> {
  const keys = table.keys.map(ident).join(', ');
  const duplicates = `(FROM _held WHERE _reason = 'duplicate' AND (${table.mayDiffer ?? false}\n) IS NOT TRUE) AS _duplicate`;
  const isSeen = sameKey(table.keys, '_duplicate', '_seen');
  const firstOf = async (query: string) =>
    (await step.rows<{ key: string }>(`SELECT min(row(${keys})::VARCHAR) AS key FROM (${query})`))[0]?.key;
  let key = await firstOf(`FROM ${duplicates} ANTI JOIN _seen ON ${isSeen} WHERE _differs`);
  if (!key && input && (await step.exists('FROM _seen'))) {
    // An exact duplicate has an earlier copy with the same time, so only the input's rows at those times are searched.
    const [hash, time] = [rowHash(table.compared), table.time ?? `hash(${keys})`];
    await step.run(`CREATE OR REPLACE TEMP TABLE _again AS FROM ${duplicates} SEMI JOIN _seen ON ${isSeen}`);
    key = await firstOf(`
      FROM (SELECT ${keys}, ${hash} AS _hash, count(*) AS _now FROM _again GROUP BY ALL)
      LEFT JOIN (SELECT ${hash} AS _hash, count(*) AS _ever FROM (${await input.query()})
                 WHERE (${time}) IN (SELECT ${time} FROM _again) GROUP BY ALL) USING (_hash)
      WHERE _ever <= _now`);
  }
  if (!key) return;
  const file =
    input?.provenance && (await keptFrom(step, input, `row(${keys})::VARCHAR = ${literal(key)}`, table.time));
  const name = shortName(table.name);
  step.warn(
    `Duplicates in ${name}_rejects differ from the rows that ${name} kept${file ? `, such as one from ${printable(file)}` : ''}. ` +
      (file && isServerName(file)
        ? 'The first counts. Send a correction under a new id.'
        : `If they are corrections, take the wrong rows out with: cartlake retract ${file ? shellWord(file) : 'FILE'}`),
  );
}

async function keptFrom(step: Step, { query, provenance }: WholeInput, hasKey: string, time: string | undefined) {
  const order = [ident(provenance?.readAt ?? ''), time ?? [], '_position'].flat();
  const [first] = await step.rows<{ file: string }>(
    `SELECT ${ident(provenance?.file ?? '')} AS file FROM (${await query()}) WHERE ${hasKey} ORDER BY ${order} LIMIT 1`,
  );
  return first?.file;
}
