import { DataError } from './errors.ts';

/** The version of every JSON file that cartlake keeps for itself. */
const FORMAT_VERSION = 3;

export const toStored = (value: object): string => JSON.stringify({ formatVersion: FORMAT_VERSION, ...value });

/** Reads what `toStored` wrote. `fix` is for a damaged file. */
export function fromStored<Value>(content: Buffer, location: string, fix: string): Value {
  let stored: { formatVersion?: unknown } | null = null;
  try {
    stored = JSON.parse(content.toString());
  } catch {
    // Reported below, like any other content that is not ours.
  }
  if (typeof stored?.formatVersion !== 'number') throw new DataError(`${location} is damaged.`, fix);
  const { formatVersion, ...value } = stored;
  if (formatVersion > FORMAT_VERSION) {
    throw new DataError(`${location} has format version ${formatVersion}, from a newer cartlake.`, 'Upgrade cartlake.');
  }
  return value as Value;
}
