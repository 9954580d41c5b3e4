import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync } from 'node:fs';
import path from 'node:path';
import { createInterface } from 'node:readline';
import { takeTurns } from './measure.js';
import { CLI, cartlake, projectOf, remove, twinOf } from './projects.js';

async function ready(worker) {
  for await (const line of createInterface(worker.stdout)) if (line.includes('"ready"')) return worker.stdout.resume();
  throw new Error('A worker did not start.');
}

/** From an empty lake. */
async function timeOn(project, workflow, count) {
  const twin = twinOf(project, 'workers');
  appendFileSync(path.join(twin, 'cartlake.yaml'), 'threads: 1\n');
  const workers = Array.from({ length: count }, () =>
    spawn(process.execPath, [CLI, 'worker'], { cwd: twin, stdio: ['ignore', 'pipe', 'inherit'] }),
  );
  const ended = workers.map((worker) => once(worker, 'close'));
  try {
    await Promise.all(workers.map(ready));
    return await cartlake(twin, ['run', workflow, '--json'], { helper: workers.map(({ pid }) => pid) });
  } finally {
    for (const worker of workers) {
      worker.stdout.resume();
      worker.kill();
    }
    await Promise.all(ended);
    remove(twin, '.');
  }
}

/** The times of a workflow on one single-threaded worker, and on two. */
export async function onOneWorkerAndTwo(project, workflow, rounds) {
  const rowCounts = new Set();
  const on = (count) => async () => {
    const run = await timeOn(project, workflow, count);
    rowCounts.add(String(Object.values(JSON.parse(run.stdout).tables).map(({ rows }) => rows)));
    return run;
  };
  const times = await takeTurns(rounds, { one: on(1), two: on(2) });
  assert.equal(rowCounts.size, 1, 'all runs must give the same row counts');
  return [times.one, times.two];
}

export async function oneWorkerAndTwo({ rounds }) {
  const [one, two] = await onOneWorkerAndTwo(await projectOf(5_000_000), 'medallion', rounds);
  return { 'medallion on one single-threaded worker': one, 'on two': two };
}
