import { once } from 'node:events';
import { chmodSync, readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import path from 'node:path';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { temporalCli } from '../../client/server/binary.ts';
import { leaseServer } from '../../client/server/lease.ts';
import { answersGrpc } from '../../client/server/process.ts';
import { temporaryFolder, writeFile } from '../support/workspace.ts';

afterEach(() => vi.unstubAllEnvs());

/** A machine with an empty cache, whose PATH holds only these shell scripts. */
function machineWith(scripts) {
  const [programs, cache] = [temporaryFolder(), temporaryFolder()];
  for (const [name, script] of Object.entries(scripts)) {
    chmodSync(writeFile(programs, name, `#!/bin/sh\nPATH=/usr/bin:/bin\n${script}\n`), 0o755);
  }
  vi.stubEnv('PATH', programs);
  vi.stubEnv('XDG_CACHE_HOME', cache);
  return { programs, cache: path.join(cache, 'cartlake') };
}

/** A package manager that runs `script` with $1 at the value of `flag`. */
const installer = (flag, script) =>
  `case "$*" in *--version) exit;; esac; all="$*"; until [ "$1" = ${flag} ]; do shift; done; shift; ${script}`;
const MICROMAMBA = installer(
  '--prefix',
  'mkdir -p "$1/bin"; echo "$all" >"$1/bin/temporal"; chmod +x "$1/bin/temporal"',
);

test('the server is fetched once, from conda-forge alone', async () => {
  machineWith({ micromamba: MICROMAMBA });
  const said = [];
  const { binary } = await temporalCli((message) => said.push(message));
  expect(readFileSync(binary, 'utf8')).toContain('--override-channels --channel conda-forge temporalio-cli==');
  expect(readdirSync(path.dirname(binary))).toEqual(['temporal']);

  expect(await temporalCli((message) => said.push(message))).toMatchObject({ binary });
  expect(said).toEqual([expect.stringContaining('from conda-forge')]);
});

/** A proxy that refuses all, so that the SDK's download reaches no other host. Gives the hosts that it was asked for. */
async function refusingProxy() {
  const asked = [];
  const proxy = createServer().on('connect', ({ url }, socket) => {
    asked.push(url);
    socket.end('HTTP/1.1 403 Forbidden\r\n\r\n');
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => proxy.close());
  for (const name of ['HTTPS_PROXY', 'https_proxy']) vi.stubEnv(name, `http://127.0.0.1:${proxy.address().port}`);
  for (const name of ['NO_PROXY', 'no_proxy']) vi.stubEnv(name, '');
  return asked;
}

test('each place that fails gives way to the next, and leaves nothing in the cache', async () => {
  const asked = await refusingProxy();
  const { cache } = machineWith({
    micromamba: installer('--prefix', 'echo no route >&2; exit 1'),
  });
  await expect(temporalCli()).rejects.toThrow(/from conda-forge \(no route\), nor from Temporal's own download \(.+\)/);
  expect(new Set(asked)).toEqual(new Set(['temporal.download:443']));
  expect(readdirSync(cache).flatMap((folder) => readdirSync(path.join(cache, folder)))).toEqual([]);
});

const refusing = (flag) => `case "$*" in *${flag}*) echo "Error: unknown flag: ${flag}" >&2; exit 1;; esac`;

test('a CLI on PATH from before the news feed serves all the same', async () => {
  const { binary } = await temporalCli();
  machineWith({ temporal: `${refusing('--ui-disable-news-fetch')}\nexec "${binary}" "$@"` });
  const lease = await leaseServer(temporaryFolder());
  const answered = await answersGrpc(Number(lease.address.split(':')[1]));
  await lease.release();
  expect(answered).toBe(true);
});

test('a CLI that is too old is named, and the run history is not blamed', async () => {
  const { programs } = machineWith({ temporal: refusing('--sqlite-pragma') });
  await expect(leaseServer(temporaryFolder())).rejects.toMatchObject({
    problem: expect.stringContaining(`${programs}/temporal is too old to know --sqlite-pragma`),
    fix: expect.stringMatching(/^Upgrade that Temporal CLI/),
  });
});
