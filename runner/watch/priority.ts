import { joinLocation } from '../../core/location.ts';
import { stagingFolder, stagingFolders } from '../../lake/staging.ts';
import type { Workspace } from '../../lake/workspace.ts';
import type { RunContext } from '../context.ts';
import { isCorrection } from '../run.ts';

// A watch commits every second, so a slower run would lose every race for a table's next checkpoint. A correction or a
// full refresh therefore keeps touching a marker file in its staging folder, and a watch pauses while one is fresh.
// Correctness does not depend on the marker.

const MARK = 'priority';
const REFRESH_MS = 2000;
const STALE_MS = 10_000;

export async function withPriority<Result>({ work, run }: RunContext, step: () => Promise<Result>): Promise<Result> {
  if (!(run.fullRefresh || isCorrection(run))) return step();
  const mark = () => work.storage.write(joinLocation(stagingFolder(work.lake, run.key), MARK), '').catch(() => {});
  let marked = mark();
  const timer = setInterval(() => {
    marked = mark();
  }, REFRESH_MS);
  try {
    return await step();
  } finally {
    clearInterval(timer);
    await marked;
  }
}

export async function hasPriorityRun({ storage, lake }: Workspace): Promise<boolean> {
  const folders = await stagingFolders(storage, lake);
  const marks = await Promise.all(folders.map((folder) => storage.stat(joinLocation(folder, MARK))));
  return marks.some((mark) => mark && mark.modified > Date.now() - STALE_MS);
}
