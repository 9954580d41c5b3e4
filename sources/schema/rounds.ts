import { total } from '../../core/numbers.ts';
import type { Scan } from '../../formats/scan.ts';

/** Lanes that idle for more than this share of the time would cost more than they save. */
const MOST_IDLE = 0.2;

/** The scans, in order, in groups: as many as keep all lanes busy, or else one alone, for all threads to share. */
export function* rounds(scans: Scan[], lanes: number): Generator<Scan[]> {
  for (let start = 0; start < scans.length; ) {
    const loads = Array<number>(lanes).fill(0);
    let end = start + 1;
    for (const [index, { bytes }] of scans.slice(start).entries()) {
      if (bytes === undefined) break;
      const least = Math.min(...loads);
      loads[loads.indexOf(least)] = least + bytes;
      const idle = 1 - total(loads) / (lanes * Math.max(...loads));
      if (idle <= MOST_IDLE) end = start + index + 1;
    }
    yield scans.slice(start, end);
    start = end;
  }
}
