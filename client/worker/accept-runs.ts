import { once } from 'node:events';
import { rm } from 'node:fs/promises';
import net from 'node:net';
import { createInterface } from 'node:readline';
import { Projects } from '../../project/cache.ts';
import { assertRunnable } from '../local/lake.ts';
import { relaySocket } from '../server/protocol.ts';
import { followRun } from '../temporal/follow.ts';
import { inFull } from '../temporal/full-result.ts';
import { endOrphanedRuns } from '../temporal/orphans.ts';
import type { Site } from '../temporal/runs/find.ts';
import { startRun } from '../temporal/start-run.ts';
import { workersOn } from '../temporal/task-queues.ts';
import type { RelayReply, RelayRequest } from './delegate-run.ts';

/** Starts and follows the runs of the project's commands. Returns what hands them back to those commands. */
export async function serveRelay(site: Site): Promise<() => void> {
  const address = relaySocket(site.project.folder);
  if (!address || !site.server.lease) return () => {};
  const sockets = new Set<net.Socket>();
  const door = net.createServer((socket) => {
    sockets.add(socket);
    socket.on('error', () => {}).on('close', () => sockets.delete(socket));
    // The command meets the same error, and reports it.
    void relayRun(site, socket)
      .catch(() => {})
      .finally(() => socket.end());
  });
  // The file of a socket outlives a process that was killed.
  await rm(address, { force: true });
  // Without it, commands only start more slowly.
  await once(door.listen(address), 'listening').catch(() => {});
  return () => {
    door.close();
    for (const socket of sockets) socket.destroy();
  };
}

async function relayRun(site: Site, socket: net.Socket): Promise<void> {
  const { client, server } = site;
  const [line] = await once(createInterface(socket), 'line');
  const { workflow, input, overrides }: RelayRequest = JSON.parse(line);
  const reply = (message: RelayReply) => void socket.write(`${JSON.stringify(message)}\n`);
  const project = await new Projects(site.project.folder, {}).load(overrides);
  assertRunnable(project, workflow, input);
  const { taskQueue } = project.settings;
  if (!(await workersOn(client, taskQueue, project.lake)).servesLake || !socket.writable) return;

  const { handle, started } = await startRun({ project, client, server }, { workflow, input, overrides, taskQueue });
  reply({ started });
  void endOrphanedRuns(client, project).catch(() => {});
  await followRun(client, handle, (progress) => reply({ progress }));
  reply({ result: await inFull(project, handle.result()) });
}
