import { joinLocation } from '../../core/location.ts';
import { stagingFolder, stagingFolders } from '../../lake/staging.ts';
import type { Workspace } from '../../lake/workspace.ts';
import type { Context } from '../context.ts';
import type { Run } from '../run.ts';

// A batch that takes longer than a watch's would lose every race for its checkpoint. So a correction or a full refresh
// keeps a mark fresh among its staged files, and a watch waits for it. Nothing but progress depends on that.

const MARK = 'priority';
const REFRESH_MS = 2000;
const STALE_MS = 10_000;

export async function aheadOfWatches<Result>(
  { work }: Context,
  run: Run,
  step: () => Promise<Result>,
): Promise<Result> {
  if (!(run.fullRefresh || run.retract || run.restore || run.erase)) return step();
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

export async function mustYield({ storage, lake }: Workspace): Promise<boolean> {
  const folders = await stagingFolders(storage, lake);
  const marks = await Promise.all(folders.map((folder) => storage.stat(joinLocation(folder, MARK))));
  return marks.some((mark) => mark && mark.modified > Date.now() - STALE_MS);
}
