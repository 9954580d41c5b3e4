import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { measure } from './measure.js';

export const WORK = path.join(import.meta.dirname, 'work');
export const CLI = path.join(import.meta.dirname, '../dist/cli.cjs');
const peerFile = (name) => path.join(import.meta.dirname, 'peers', name);

let peerEnvironment;

/** Runs one of the peers' Python scripts. The first call installs Polars, Spark, Delta and DuckDB. */
export function peer(script, ...args) {
  peerEnvironment ??= Object.fromEntries(
    [
      ...execFileSync(peerFile('setup'), { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] }).matchAll(
        /(\w+)=(?:'([^']*)'|(\S+))/g,
      ),
    ].map(([, name, quoted, bare]) => [name, quoted ?? bare]),
  );
  return measure([peerEnvironment.PEER_PYTHON, peerFile(script), ...args.map(String)], {
    cwd: WORK,
    env: peerEnvironment,
  });
}

export const cartlake = (folder, args, { cli = CLI, ...options } = {}) =>
  measure([process.execPath, cli, ...args], { cwd: folder, ...options });

export function remove(folder, ...names) {
  for (const name of names) rmSync(path.join(folder, name), { recursive: true, force: true });
}

/** A run with no lake, no history and no server. */
export function fromCold(folder, ...args) {
  remove(folder, 'lake', '.cartlake');
  return cartlake(folder, ['run', ...args]);
}

/** A project with this many events and transactions. It is made once. `flags` are those of `make_data.py`. */
export async function projectOf(rows, ...flags) {
  const folder = path.join(WORK, [rows, ...flags].join(''));
  if (existsSync(path.join(folder, 'cartlake.yaml'))) return folder;
  remove(folder, '.');
  mkdirSync(folder, { recursive: true });
  await peer('make_data.py', folder, rows, ...flags);
  return folder;
}

/** A new shop with so many lines of `make_orders.py`. */
export async function shopOf(lines) {
  const folder = emptyFolder(`orders-${lines}`);
  await peer('make_orders.py', folder, lines);
  return folder;
}

/** Gives `action` a function that adds so many events to a project, and takes them away again afterwards. */
export async function withMoreEvents(folder, action) {
  const events = path.join(folder, 'data/user_events');
  const original = readdirSync(events);
  try {
    return await action((count) => peer('make_data.py', folder, count, '--append'));
  } finally {
    remove(events, ...readdirSync(events).filter((name) => !original.includes(name)));
  }
}

export function emptyFolder(name) {
  const folder = path.join(WORK, name);
  remove(folder, '.');
  mkdirSync(folder, { recursive: true });
  return folder;
}

/** The name and the lines of each of a project's files of events. */
export function* eventFiles(folder) {
  const events = path.join(folder, 'data/user_events');
  for (const name of readdirSync(events)) yield [name, readFileSync(path.join(events, name), 'utf8').split('\n')];
}

/** A second project on the same data. */
export function twinOf(folder, name) {
  const twin = emptyFolder(name);
  symlinkSync(path.join(folder, 'data'), path.join(twin, 'data'));
  writeFileSync(path.join(twin, 'cartlake.yaml'), readFileSync(path.join(folder, 'cartlake.yaml')));
  return twin;
}

/** Runs `action` while a command is up in a project. It is given the process id and the first output. */
export async function whileUp(folder, args, action, cli = CLI) {
  const child = spawn(process.execPath, [cli, ...args], { cwd: folder, stdio: ['ignore', 'pipe', 'ignore'] });
  const ended = once(child, 'exit');
  try {
    const [output] = await Promise.race([
      once(child.stdout, 'data'),
      ended.then(() => Promise.reject(new Error(`cartlake ${args[0]} did not start`))),
    ]);
    child.stdout.resume();
    return await action(child.pid, String(output));
  } finally {
    child.kill('SIGINT');
    await ended;
  }
}

export const withDev = (folder, action, cli) => whileUp(folder, ['dev', '--port', '0', '--ui-port', '0'], action, cli);
