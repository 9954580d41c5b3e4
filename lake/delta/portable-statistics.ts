import type { Schema } from '../../engine/schema.ts';
import type { Naming } from './column-mapping.ts';

const TOKEN = /"(?:[^"\\]|\\.)*"|-?(?:\d[\d.eE+-]*|Infinity)|NaN/g;
const TIME = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(?:\.(\d+))?(Z|[-+]\d\d(?::\d\d)?)?$/;

type Bounds = Record<string, unknown>;

/**
 * A file's statistics as every engine reads them. Those that came from `stats_parsed` have DuckDB's spelling of times,
 * and Spark would take an instant without an offset for a time in its own zone.
 */
export function portableStatistics(stats: string, schema: Schema, naming: Naming): string | undefined {
  // Numbers are swapped for placeholders, since not all of them fit a double.
  const numbers: string[] = [];
  let parsed: { minValues?: Bounds; maxValues?: Bounds };
  try {
    parsed = JSON.parse(stats.replace(TOKEN, (token) => (token[0] === '"' ? token : String(numbers.push(token) - 1))));
  } catch {
    return undefined;
  }
  const { minValues, maxValues, ...counts } = parsed ?? {};
  const respelled = respell(minValues, schema, naming, false) && respell(maxValues, schema, naming, true);
  // Keep all bounds or none, since delta-rs takes a single missing bound to mean that no row matches.
  const keepsBounds = respelled && numbers.every((number) => /\d/.test(number));
  return JSON.stringify(keepsBounds ? parsed : counts).replace(TOKEN, (token) =>
    token[0] === '"' ? token : (numbers[Number(token)] as string),
  );
}

/** Rewrites the times among `bounds` in place. False if one has no portable spelling. */
function respell(bounds: Bounds | undefined, schema: Schema, naming: Naming, isUpper: boolean): boolean {
  return schema.every((field) => {
    const [{ type }, key] = [field, naming(field)];
    const bound = bounds?.[key];
    if (!bounds || bound === undefined || bound === null) return true;
    if (typeof type === 'object')
      return type.type !== 'struct' || respell(bound as Bounds, type.fields, naming, isUpper);
    if (type !== 'timestamp' && type !== 'timestamp_ntz') return true;
    bounds[key] = timeBound(String(bound), type, isUpper);
    return bounds[key] !== undefined;
  });
}

/** A time as the bound that statistics hold; undefined outside the years 0 to 9999. Without an offset it is in UTC. */
export function timeBound(text: string, type: 'timestamp' | 'timestamp_ntz', isUpper: boolean): string | undefined {
  const [, day, time, fraction = '', offset = 'Z'] = TIME.exec(text) ?? [];
  const zone = offset.length === 3 ? `${offset}:00` : offset;
  // Bounds have only milliseconds. A maximum is rounded up, since not every reader allows for the lost part.
  const roundsUp = isUpper && /[1-9]/.test(fraction.slice(3));
  const ms = Date.parse(`${day}T${time}.${fraction.padEnd(3, '0').slice(0, 3)}${zone}`) + Number(roundsUp);
  const iso = Number.isNaN(ms) ? '' : new Date(ms).toISOString();
  if (!/^\d{4}-/.test(iso)) return undefined;
  return type === 'timestamp' ? iso : iso.slice(0, -1);
}
