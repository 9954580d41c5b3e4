import { once } from 'node:events';
import { rm } from 'node:fs/promises';
import net from 'node:net';
import { createInterface } from 'node:readline';
import { ProjectCache } from '../../project/cache.ts';
import { assertRunnable } from '../local/check-run.ts';
import { delegationSocket } from '../server/sockets.ts';
import type { ProjectConnection } from '../temporal/connect.ts';
import { followRun } from '../temporal/follow.ts';
import { endOrphanedRuns } from '../temporal/orphans.ts';
import { startRun, type WorkflowRequest } from '../temporal/start-run.ts';
import { workersOn } from '../temporal/task-queues.ts';
import type { DelegationReply } from './delegate-run.ts';

/** Listens for the runs that commands send with `delegateRun`. Returns a function that stops listening. */
export async function acceptDelegatedRuns(connection: ProjectConnection): Promise<() => void> {
  const address = delegationSocket(connection.project.folder);
  if (!address || !connection.server.lease) return () => {};
  const sockets = new Set<net.Socket>();
  const listener = net.createServer((socket) => {
    sockets.add(socket);
    socket.on('error', () => {}).on('close', () => sockets.delete(socket));
    // After an error the command goes on by itself, meets the same error, and reports it.
    void runDelegated(connection, socket)
      .catch(() => {})
      .finally(() => socket.end());
  });
  // A process that was killed leaves its socket's file behind.
  await rm(address, { force: true });
  // If this fails, commands run their workflows themselves, which is only slower.
  await once(listener.listen(address), 'listening').catch(() => {});
  return () => {
    listener.close();
    for (const socket of sockets) socket.destroy();
  };
}

async function runDelegated({ project: { folder }, client, server }: ProjectConnection, socket: net.Socket) {
  const [line] = await once(createInterface(socket), 'line');
  const request: WorkflowRequest = JSON.parse(line);
  const reply = (message: DelegationReply) => void socket.write(`${JSON.stringify(message)}\n`);
  const project = await new ProjectCache(folder, {}).load(request.overrides);
  assertRunnable(project, request.workflow, request.input);
  const { taskQueue } = project.settings;
  if (!(await workersOn(client, taskQueue, project.lake)).servesLake || !socket.writable) return;

  const connection = { project, client, server };
  const handle = await startRun(connection, request, taskQueue, (started) => reply({ started }));
  void endOrphanedRuns(client, project).catch(() => {});
  reply({ result: await followRun(connection, handle, (progress) => reply({ progress })) });
}
