import { once } from 'node:events';
import { rmSync } from 'node:fs';
import net from 'node:net';
import { DataError, messageOf } from '../../core/errors.ts';
import { ServerProcess } from './process.ts';
import { type Greeting, type KeeperOptions, keeperSocket } from './protocol.ts';

// A process of its own, which runs a project's embedded server for as long as any command holds a lease. Commands
// that overlap thus share one server, and it outlives none of them, even one that is killed.

const FIRST_LEASE_MS = 10_000;

const options: KeeperOptions = JSON.parse(process.argv[2] ?? '');
const address = keeperSocket(options.stateFolder);
const server = new ServerProcess(options);
const leases = new Set<net.Socket>();
const door = net.createServer({ allowHalfOpen: true });
let stopping = false;

async function stop(): Promise<void> {
  stopping = true;
  await server.stop();
  if (process.platform !== 'linux') door.close();
  process.exit();
}

async function takeLock(): Promise<boolean> {
  const listen = () => once(door.listen(address), 'listening').catch(() => false);
  if (await listen()) return true;
  if (process.platform === 'linux' || (await once(net.connect(address), 'connect').catch(() => false))) return false;
  // The file of a socket outlives a killed keeper.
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

door.on('connection', async (lease) => {
  const release = () => {
    if (!leases.delete(lease)) return;
    // The last command's lease stays open until all has stopped, so that it can wait for that.
    if (leases.size === 0) void stop();
    else lease.destroy();
  };
  lease.on('end', release).on('error', release).resume();
  if (stopping) return;
  clearTimeout(unclaimed);
  leases.add(lease);
  lease.write(`${JSON.stringify(await greeting)}\n`);
});
