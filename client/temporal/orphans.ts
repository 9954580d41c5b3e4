import { mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { hostname } from 'node:os';
import path from 'node:path';
import { type Client, WorkflowNotFoundError } from '@temporalio/client';
import { isAlive } from '../../core/process.ts';
import { fromStored, toStored } from '../../core/stored.ts';
import type { Project } from '../../dag/project.ts';
import { removeStagingOf } from '../../lake/staging.ts';
import { stateFolderOf } from '../server/lease.ts';

// A worker in a command's process dies with the command, and its run would stay "running" for ever. So the command
// writes a note while it runs, and the next command ends the run of any note whose process is gone.

interface Note {
  workflowId: string;
  lake: string;
  host: string;
  pid: number;
}

const notesFolder = (projectFolder: string) => path.join(stateFolderOf(projectFolder), 'running');
const noteFile = (projectFolder: string, id: string) =>
  path.join(notesFolder(projectFolder), `${encodeURIComponent(id)}.json`);

export async function noteOwnRun({ folder, lake }: Project, workflowId: string): Promise<void> {
  await mkdir(notesFolder(folder), { recursive: true });
  await writeFile(noteFile(folder, workflowId), toStored({ workflowId, lake, host: hostname(), pid: process.pid }));
}

export const forgetOwnRun = (projectFolder: string, workflowId: string): Promise<void> =>
  rm(noteFile(projectFolder, workflowId), { force: true });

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
      // Staging folders are named after run ids. A watch uses that of its current history, and those of its children.
      const { firstRunId, execution } = raw.workflowExecutionInfo ?? {};
      const keys = [firstRunId, execution?.runId, ...(raw.pendingChildren ?? []).map(({ runId }) => runId)];
      const stores = (await import('../../lake/host.ts')).storesOf(project.folder, project.settings);
      // Staged files that cannot be removed now expire after `timeouts.staging`.
      await removeStagingOf(
        stores.open(),
        note.lake,
        keys.flatMap((key) => key || []),
      ).catch(() => {});
      stores.close();
      await handle.terminate('the command that ran it was killed');
    } catch (error) {
      if (!(error instanceof WorkflowNotFoundError)) throw error;
    }
    await rm(file, { force: true });
  }
}
