import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { readFileSync, rmSync } from 'node:fs';
import path from 'node:path';
import { inject, onTestFinished } from 'vitest';
import { builtFile } from '../../client/installation.ts';
import { withLake } from '../../client/local/lake.ts';
import { TextFile } from '../../core/text-file.ts';
import { plainRows } from '../../engine/plain-rows.ts';
import { withQuery } from '../../project/query/index.ts';
import { temporaryFolder, writeFile } from './workspace.ts';

/** A project in a temporary folder, with a task queue of its own on the shared server. */
export function newShop(settings = {}, folder = temporaryFolder()) {
  const taskQueue = `test-${randomUUID()}`;
  const shop = {
    folder,
    taskQueue,
    lake: path.join(folder, 'lake'),
    write: (name, content) => writeFile(folder, name, content),
    read: (name) => readFileSync(path.join(folder, name), 'utf8'),
    remove: (name) => rmSync(path.join(folder, name), { recursive: true }),
    configure: (next) => shop.write('cartlake.yaml', JSON.stringify({ taskQueue, ...next })),

    /** The rows of a query over the lake, as JSON values. */
    query: (sql, { run } = {}) =>
      withLake(folder, {}, (context) =>
        withQuery(context, new TextFile(sql), { sources: {}, run, warn() {} }, (query) =>
          plainRows(context.work.session, query, { rows: 1_000_000 }),
        ),
      ),

    /** Starts the built command line. `embedded` lets it use a server of its own in place of the shared one. */
    start(args, { env = {}, embedded = false, cwd = folder, cli = builtFile('cli.cjs') } = {}) {
      const address = embedded ? {} : { TEMPORAL_ADDRESS: inject('temporal').address };
      const child = spawn(process.execPath, [cli, ...args], {
        cwd,
        env: { ...process.env, NO_COLOR: '1', ...address, ...env },
        stdio: ['ignore', 'pipe', 'pipe'],
      });
      const output = { stdout: '', stderr: '' };
      for (const name of ['stdout', 'stderr'])
        child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
      const ended = new Promise((resolve) => child.on('close', (code) => resolve({ code, ...output })));
      onTestFinished(async () => {
        child.kill('SIGKILL');
        await ended;
      });
      return { child, output, ended };
    },

    /** Runs the built command line to its end: `{ code, stdout, stderr }`. */
    cli: (...args) => shop.start(args).ended,
  };
  shop.configure(settings);
  return shop;
}
