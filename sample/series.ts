import path from 'node:path';
import { joinLocation, type Location } from '../core/location.ts';
import { literal } from '../core/sql.ts';
import { SECOND } from '../core/units.ts';
import type { Workspace } from '../lake/workspace.ts';
import { nextPeriod, type Period } from './timeline.ts';

const ROWS_PER_FILE = 250_000;

export interface SampleFile {
  location: Location;
  rows: number;
}

/** The part of a call's rows that goes into one file. */
export interface Slice {
  rows: number;
  /** The ids from here on are unused. */
  firstId: number;
  /** The call's rows in earlier files, and in all its files. */
  done: number;
  total: number;
  period: Period;
  /** The time of the newest row that earlier calls wrote. */
  newestBefore: number | undefined;
}

/** Files that grow in number with each call. */
export interface Series {
  name: string;
  format: 'csv' | 'json';
  /** Its rows, each with a `moment` in milliseconds. */
  rows(slice: Slice): string;
  /** What the file holds of them, given as the table `slice`. */
  content(slice: Slice): string;
}

/** Where a series stands. A file's name holds its last id and the newest time so far, so no file has to be read. */
export async function planSeries(work: Workspace, series: Series, folder: Location, total: number, days: number) {
  const pattern = new RegExp(`^${series.name}-(\\d+)-(\\d{4})(\\d\\d)(\\d\\dT\\d\\d)(\\d\\d)(\\d\\d)Z\\.`);
  let lastId = 0;
  let newestBefore: number | undefined;
  for (const { location } of await work.storage.walk(folder)) {
    const [, id, year, month, dayAndHour, minute, second] = pattern.exec(path.basename(location)) ?? [];
    const time = Date.parse(`${year}-${month}-${dayAndHour}:${minute}:${second}Z`);
    if (!id || Number.isNaN(time)) continue;
    lastId = Math.max(lastId, Number(id));
    newestBefore = Math.max(newestBefore ?? time, time);
  }
  const slices: Slice[] = [];
  if (total === 0) return slices;
  const period = nextPeriod(newestBefore, days, Date.now());
  for (let done = 0; done < total; done += ROWS_PER_FILE) {
    const rows = Math.min(ROWS_PER_FILE, total - done);
    slices.push({ rows, firstId: lastId + done + 1, done, total, period, newestBefore });
  }
  return slices;
}

export async function landSlice(work: Workspace, series: Series, folder: Location, slice: Slice): Promise<SampleFile> {
  const { session } = work;
  const file = await work.scratchPath(`.${series.format}`);
  await session.run(`CREATE OR REPLACE TEMP TABLE slice AS ${series.rows(slice)}`);
  const { newest } = await session.row<{ newest: bigint }>('SELECT max(moment) AS newest FROM slice');
  const written = await session.row<{ Count: bigint }>(
    `COPY (${series.content(slice)}) TO ${literal(file)} (FORMAT ${series.format})`,
  );
  await session.run('DROP TABLE slice');
  const lastId = String(slice.firstId + slice.rows - 1).padStart(12, '0');
  const time = new Date(Math.floor(Number(newest) / SECOND) * SECOND).toISOString().replace(/[-:]|\.000/g, '');
  const location = joinLocation(folder, `${series.name}-${lastId}-${time}.${series.format}`);
  await work.storage.upload(file, location);
  return { location, rows: Number(written.Count) };
}
