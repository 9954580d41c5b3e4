import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';

const SAMPLE_MS = 100;
/** Finding a process's children means a file for each of its threads, which would slow the command down. */
const SAMPLES_PER_SEARCH = 5;

function readProc(path) {
  try {
    return readFileSync(`/proc/${path}`, 'utf8');
  } catch {
    return '';
  }
}

function family(pid) {
  let threads = [];
  try {
    threads = readdirSync(`/proc/${pid}/task`);
  } catch {
    // It has ended, or this is not Linux.
  }
  const children = threads.flatMap((thread) => readProc(`${pid}/task/${thread}/children`).split(' ').filter(Boolean));
  return [String(pid), ...children.flatMap(family)];
}

/** Of a process and its children: the memory that they hold, and the processor time that they have used. */
export function usageOf(pid) {
  const pids = family(pid);
  const bytes = (one) => Number(/VmRSS:\s+(\d+)/.exec(readProc(`${one}/status`))?.[1] ?? 0) * 1024;
  const threads = (one) =>
    readdirSync(`/proc/${one}/task`).map((thread) => readProc(`${one}/task/${thread}/schedstat`));
  const sum = (numbers) => numbers.reduce((all, one) => all + one, 0);
  const seconds = (some) => sum(some.flatMap(threads).map((line) => Number(line.split(' ')[0]) / 1e9));
  return { bytes: sum(pids.map(bytes)), seconds: seconds(pids), ownSeconds: seconds([pid]) };
}

const highWaterBytes = (pid) => Number(/VmHWM:\s+(\d+)/.exec(readProc(`${pid}/status`))?.[1] ?? 0) * 1024;

/**
 * Runs a whole command. Its memory is the sum of the high-water marks of all its processes, a server included, so it
 * errs on the high side. `helper` is one or more processes that work for the command and are not its children. `startUp` is the time
 * before its first step, and NaN unless the command prints its steps.
 */
export async function measure([program, ...args], { cwd, env, helper } = {}) {
  // What an earlier command left for the disk to write must not count against this one.
  execFileSync('sync');
  const began = performance.now();
  const child = spawn(program, args, { cwd, env: { ...process.env, ...env }, stdio: ['ignore', 'pipe', 'pipe'] });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].on('data', (text) => (output[name] += text));
  let startUp = Number.NaN;
  // The first line of progress tells of the end of a step, and how long that took.
  child.stderr.once('data', (text) => {
    startUp = (performance.now() - began) / 1000 - Number(/ ([\d.]+) s$/m.exec(text)?.[1]);
  });
  const peaks = new Map();
  let [pids, samples] = [[String(child.pid)], 0];
  const sampler = setInterval(() => {
    // A process counts from the sample after it was found: a JVM's brief forks show all of their parent's memory.
    for (const pid of pids) peaks.set(pid, highWaterBytes(pid) || (peaks.get(pid) ?? 0));
    if (samples++ % SAMPLES_PER_SEARCH === 0) pids = [child.pid, helper].flat().filter(Boolean).flatMap(family);
  }, SAMPLE_MS);
  const closed = once(child, 'close');
  const [code] = await once(child, 'exit');
  const seconds = (performance.now() - began) / 1000;
  clearInterval(sampler);
  await closed;
  if (code !== 0) throw new Error(`${[program, ...args].join(' ')} ended with ${code}:\n${output.stderr.slice(-2000)}`);
  return { seconds, startUp, bytes: [...peaks.values()].reduce((sum, bytes) => sum + bytes, 0), stdout: output.stdout };
}

/** Two commands as one. */
export const oneAfterTheOther = (first, second) => ({
  seconds: first.seconds + second.seconds,
  startUp: first.startUp + second.startUp,
  bytes: Math.max(first.bytes, second.bytes),
});

function medianOf(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The median, the extremes and the highest memory of several runs. */
export function summarize(runs) {
  const times = runs.map(({ seconds }) => seconds);
  return {
    median: medianOf(times),
    least: Math.min(...times),
    most: Math.max(...times),
    startUp: medianOf(runs.map(({ startUp }) => startUp)),
    afterStartUp: medianOf(runs.map(({ seconds, startUp }) => seconds - startUp)),
    runs: runs.length,
    bytes: Math.max(...runs.map(({ bytes }) => bytes)),
  };
}

/** A contender that is too slow for more than the first round. */
export const onlyOnce = (run) => Object.assign(run, { once: true });

/** Takes turns between the contenders, so that a slow minute of the machine hits them alike. */
export async function takeTurns(rounds, contenders, beforeRound = () => {}) {
  const runs = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    await beforeRound();
    for (const [name, run] of Object.entries(contenders)) {
      if (round > 0 && run.once) continue;
      runs[name].push(await run());
      console.error(`  ${name}: ${runs[name].at(-1).seconds.toFixed(2)} s`);
    }
  }
  return Object.fromEntries(Object.entries(runs).map(([name, times]) => [name, summarize(times)]));
}
