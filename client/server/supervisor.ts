import { once } from 'node:events';
import { rmSync } from 'node:fs';
import net from 'node:net';
import { DataError, messageOf } from '../../core/errors.ts';
import type { Greeting, SupervisorOptions } from './lease.ts';
import { ServerProcess } from './process.ts';
import { supervisorSocket } from './sockets.ts';

// The entry point of a process that runs a project's embedded server for as long as any command holds a lease on it.
// So commands that overlap share one server, and it stops with the last of them, even if that one is killed.

const FIRST_LEASE_MS = 10_000;

const options: SupervisorOptions = JSON.parse(process.argv[2] ?? '');
const address = supervisorSocket(options.stateFolder);
const server = new ServerProcess(options);
const leases = new Set<net.Socket>();
const listener = net.createServer({ allowHalfOpen: true });
let stopping = false;

async function stop(): Promise<void> {
  stopping = true;
  await server.stop();
  if (process.platform !== 'linux') listener.close();
  process.exit();
}

async function takeLock(): Promise<boolean> {
  const listen = () => once(listener.listen(address), 'listening').catch(() => false);
  if (await listen()) return true;
  if (process.platform === 'linux' || (await once(net.connect(address), 'connect').catch(() => false))) return false;
  // Nobody listens, so a supervisor that was killed has left its socket's file behind.
  rmSync(address, { force: true });
  return Boolean(await listen());
}

async function startServer(): Promise<Greeting> {
  try {
    const { exited, ...where } = await server.start();
    void exited.then(stop);
    return where;
  } catch (error) {
    return error instanceof DataError ? { error: error.problem, fix: error.fix } : { error: messageOf(error) };
  }
}

if (!(await takeLock())) process.exit();
const greeting = startServer();
const unclaimed = setTimeout(stop, FIRST_LEASE_MS);
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, stop);

listener.on('connection', async (lease) => {
  const release = () => {
    if (!leases.delete(lease)) return;
    // The last lease stays open until this process exits, so that its command can wait for the server to stop.
    if (leases.size === 0) void stop();
    else lease.destroy();
  };
  lease.on('end', release).on('error', release).resume();
  if (stopping) return;
  clearTimeout(unclaimed);
  leases.add(lease);
  lease.write(`${JSON.stringify(await greeting)}\n`);
});
