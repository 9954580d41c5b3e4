import { total } from '../../core/numbers.ts';
import type { Scan } from '../../formats/scan.ts';

/** If single-threaded sessions are idle for more than this share of the time, one query on all threads is quicker. */
const MOST_IDLE = 0.2;

/**
 * Groups the scans, in order, into rounds. A round has as many scans as keep the single-threaded sessions evenly busy,
 * or else one scan, which is then read on all threads.
 */
export function* rounds(scans: Scan[], sessions: number): Generator<Scan[]> {
  for (let start = 0; start < scans.length; ) {
    const loads = Array<number>(sessions).fill(0);
    let end = start + 1;
    for (const [index, { bytes }] of scans.slice(start).entries()) {
      if (bytes === undefined) break;
      const least = Math.min(...loads);
      loads[loads.indexOf(least)] = least + bytes;
      const idle = 1 - total(loads) / (sessions * Math.max(...loads));
      if (idle <= MOST_IDLE) end = start + index + 1;
    }
    yield scans.slice(start, end);
    start = end;
  }
}
