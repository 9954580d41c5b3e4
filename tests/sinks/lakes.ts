import path from 'node:path';
import { SinkFactory } from '../../sinks/index.ts';
import { openWorkspace, temporaryFolder } from '../support/workspace.ts';

function withSinks(work) {
  const sinks = new SinkFactory();
  const write = async (spec, query, options = {}) =>
    (await sinks.write(work, spec, await work.stage(query), { escapeFormulas: true, ...options })).location;
  /** The files below a folder, by their path from there, without the marker that S3 gets. */
  const names = async (folder) =>
    (await work.storage.walk(folder))
      .map(({ location }) => location.slice(folder.length + 1))
      .filter((name) => name !== '_SUCCESS');
  return { work, sinks, write, names };
}

/** A worker on a new lake, or on the given one. */
export async function lakeOnDisk(lake) {
  return withSinks((await openWorkspace(lake && { lake })).work);
}

/** `onS3` is what `useS3()` gave. */
export async function lakeOnS3(onS3, sharedLake) {
  const { storage, root, proxy } = await onS3({ patience: { firstDelayMs: 10 } });
  const [folder, lake] = [temporaryFolder(), sharedLake ?? root];
  const { work } = await openWorkspace({
    folder,
    storage,
    lake,
    staging: `${lake}/_staging`,
    scratch: path.join(folder, 'scratch'),
  });
  return { ...withSinks(work), proxy };
}
