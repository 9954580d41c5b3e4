import { mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { hostname } from 'node:os';
import path from 'node:path';
import type { Client } from '@temporalio/client';
import { isAlive } from '../../core/process.ts';
import { fromStored, toStored } from '../../core/stored.ts';
import type { Project } from '../../dag/project.ts';
import { recordFailure } from '../../lake/failures.ts';
import { removeStagingOf } from '../../lake/staging.ts';
import { stateFolderOf } from '../server/lease.ts';
import { unlessNotFound } from './connect.ts';
import { withStorage } from './full-result.ts';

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
    await endRun(client, project, note).catch(unlessNotFound);
    await rm(file, { force: true });
  }
}

async function endRun(client: Client, project: Project, { workflowId, lake }: Note): Promise<void> {
  const handle = client.workflow.getHandle(workflowId);
  const { workflowExecutionInfo: info, pendingChildren } = (await handle.describe()).raw;
  // Staging folders are named after run ids. A watch uses that of its current history, and those of its children.
  const ids = [info?.firstRunId, info?.execution?.runId, ...(pendingChildren ?? []).map(({ runId }) => runId)];
  const keys = ids.flatMap((id) => id || []);
  // Staged files that cannot be removed now expire after `timeouts.staging`.
  await withStorage(project, (storage) => removeStagingOf(storage, lake, keys)).catch(() => {});
  await handle.terminate('the command that ran it was killed');
  // Its last sign of life is not known, and it must count as earlier than the run that has just begun.
  const failedAt = Number(info?.startTime?.seconds ?? 0) * 1000;
  const failure = {
    id: workflowId,
    workflow: info?.type?.name ?? '',
    failedAt,
    error: 'The command that ran it was killed.',
  };
  await withStorage(project, (storage) => recordFailure(storage, lake, failure)).catch(() => {});
}
