import { mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { hostname } from 'node:os';
import path from 'node:path';
import { type Client, WorkflowNotFoundError } from '@temporalio/client';
import { isAlive } from '../../core/process.ts';
import { fromStored, toStored } from '../../core/stored.ts';
import type { Project } from '../../dag/project.ts';
import { removeStagingOf } from '../../lake/staging.ts';
import { stateFolderOf } from '../server/lease.ts';

// A command's own worker dies with it, and its run would stay "running" for ever. The next command ends that run.

interface Note {
  workflowId: string;
  lake: string;
  host: string;
  pid: number;
}

const notesFolder = (projectFolder: string) => path.join(stateFolderOf(projectFolder), 'running');

/** Notes that this process is the only worker of a run. Returns what removes the note. */
export async function noteOwnRun(
  projectFolder: string,
  workflowId: string,
  lake: string,
): Promise<() => Promise<void>> {
  const file = path.join(notesFolder(projectFolder), `${encodeURIComponent(workflowId)}.json`);
  await mkdir(path.dirname(file), { recursive: true });
  await writeFile(file, toStored({ workflowId, lake, host: hostname(), pid: process.pid } satisfies Note));
  return () => rm(file, { force: true });
}

export async function endOrphanedRuns(client: Client, project: Project): Promise<void> {
  const folder = notesFolder(project.folder);
  for (const name of await readdir(folder).catch(() => [])) {
    const file = path.join(folder, name);
    const note = await readFile(file)
      .then((content) => fromStored<Note>(content, file, ''))
      .catch(() => undefined);
    if (!note || note.host !== hostname() || isAlive(note.pid)) continue;
    const handle = client.workflow.getHandle(note.workflowId);
    try {
      const { raw } = await handle.describe();
      // A watch names its batches' folders after its current run, and its larger batches are child workflows.
      const { firstRunId, execution } = raw.workflowExecutionInfo ?? {};
      const keys = [firstRunId, execution?.runId, ...(raw.pendingChildren ?? []).map(({ runId }) => runId)];
      await removeStaged(
        project,
        note.lake,
        keys.flatMap((key) => key || []),
      );
      await handle.terminate('the command that ran it was killed');
    } catch (error) {
      if (!(error instanceof WorkflowNotFoundError)) throw error;
    }
    await rm(file, { force: true });
  }
}

/** What stays is left to `timeouts.staging`. */
async function removeStaged({ folder, settings }: Project, lake: string, keys: string[]): Promise<void> {
  const stores = (await import('../../lake/host.ts')).storesOf(folder, settings);
  await removeStagingOf(stores.open(), lake, keys).catch(() => {});
  stores.close();
}
