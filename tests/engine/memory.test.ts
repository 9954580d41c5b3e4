import { totalmem } from 'node:os';
import { expect, onTestFinished, test } from 'vitest';
import { checkedSettings } from '../../core/settings/load.ts';
import { sizeBytes } from '../../core/units.ts';
import { OutOfMemory } from '../../engine/query-error.ts';
import { Host } from '../../lake/host.ts';
import { temporaryFolder } from '../support/workspace.ts';

const limitOf = async (session) => sizeBytes((await session.column("SELECT current_setting('memory_limit')"))[0]);

function hostOf(folder, settings, options) {
  const host = new Host(folder, checkedSettings({ threads: 2, ...settings }), options);
  onTestFinished(() => host.close());
  return { host, use: (action) => host.use({ lake: folder, timeZone: 'UTC' }, action) };
}

test('the lanes and the other queries divide memoryLimit', async () => {
  const { use } = hostOf(temporaryFolder(), { memoryLimit: '4 GiB' });
  const limits = await use(async (work) => [await limitOf(work.session), await work.onOneThread(limitOf)]);
  expect(limits).toEqual([3 * 2 ** 30, 2 ** 30]);
});

test('a small limit is not divided', async () => {
  const { use } = hostOf(temporaryFolder(), { memoryLimit: '512 MiB' });
  expect(await use(async (work) => [work.singleThreadedSessions, await limitOf(work.session)])).toEqual([1, 2 ** 29]);
});

test('what does not fit a single-threaded session is done again with the rest of the memory', async () => {
  const { use } = hostOf(temporaryFolder(), { memoryLimit: '1 GiB' });
  const limits = [];
  const large = async (session) => {
    limits.push(await limitOf(session));
    return session.column('SELECT len(list(range)) FROM range(20_000_000)');
  };
  expect([await use((work) => work.onOneThread(large)), limits]).toEqual([[20_000_000n], [2 ** 28, 3 * 2 ** 28]]);
});

test('without a setting the limit starts low, and rises for a step that cannot spill', async () => {
  const { host, use } = hostOf(temporaryFolder(), {});
  const limits = [];
  const needing = (bytes) => async (work) => {
    limits.push(await limitOf(work.session));
    if (limits.at(-1) < bytes) throw new OutOfMemory('The query ran out of memory.', '');
  };
  await host.withEnoughMemory(() => use(needing(2 ** 30)));
  expect(limits).toEqual([0.75 * 2 ** 30, 1.5 * 2 ** 30]);
  await expect(host.withEnoughMemory(() => use(needing(Infinity)))).rejects.toThrow('ran out of memory');
  expect(limits.at(-1)).toBeLessThanOrEqual(totalmem() / 2);
});

test('a limit that is set never rises', async () => {
  const { host, use } = hostOf(temporaryFolder(), { memoryLimit: '128 MiB' }, { visitor: true });
  const large = (work) => work.session.column('SELECT len(list(range)) FROM range(40_000_000)');
  await expect(host.withEnoughMemory(() => use(large))).rejects.toThrow('Raise memoryLimit');
  expect(await use((work) => limitOf(work.session))).toBe(2 ** 27);
});

test('a worker and the dashboard of a project share one engine, until the last has closed', async () => {
  const folder = temporaryFolder();
  const [worker, dashboard] = [hostOf(folder, {}), hostOf(folder, {}, { visitor: true })];
  expect(await worker.host.warmUp()).toBe(await dashboard.host.warmUp());
  await worker.host.close();
  expect(await dashboard.use((work) => work.session.column('SELECT 1'))).toEqual([1]);
});
