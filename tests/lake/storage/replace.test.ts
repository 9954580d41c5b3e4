import { readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test, vi } from 'vitest';
import { DAY } from '../../../core/units.ts';
import { LocalStorage } from '../../../lake/storage/local.ts';
import { dropReply, passOn, throttle } from '../../support/s3-proxy.ts';
import { contents, useS3 } from '../../support/s3-stores.ts';
import { temporaryFolder, writeFile } from '../../support/workspace.ts';
import { runWithLocalStorage } from './child.ts';

const ALWAYS = Number.POSITIVE_INFINITY;

/** Every output has one name in common with the others, and one of its own. */
const output = (version) => ({ 'p=all/part': version, [`p=${version}/part`]: version });
const marked = (version) => ({ ...output(version), _SUCCESS: '' });

function finished(version) {
  const folder = temporaryFolder();
  for (const [name, text] of Object.entries(output(version))) writeFile(folder, name, text);
  return folder;
}

describe('replacing a folder on a disk', () => {
  const storage = new LocalStorage();

  test('a kill at any rename leaves one whole output, and the next run takes its place', async () => {
    const found = [];
    for (const renames of [1, 2, 3, 4]) {
      const root = temporaryFolder();
      await storage.replaceFolder(finished('old'), `${root}/out`);
      const { signal } = await runWithLocalStorage(`
        let left = ${renames};
        for (const [owner, name] of [[fs, 'renameSync'], [fs.promises, 'rename']]) {
          const rename = owner[name];
          owner[name] = (...paths) => (--left === 0 ? process.kill(process.pid, 'SIGKILL') : rename(...paths));
        }
        await (await openStorage()).replaceFolder(${JSON.stringify(finished('new'))}, ${JSON.stringify(`${root}/out`)});`);
      expect(signal).toBe('SIGKILL');
      found.push(
        await Promise.all(
          readdirSync(root)
            .sort()
            .map(async (name) => [/\w+(?=-|$)/.exec(name)[0], await contents(storage, `${root}/${name}`)]),
        ),
      );
      await storage.replaceFolder(finished('next'), `${root}/out`);
      expect(await contents(storage, `${root}/out`)).toEqual(output('next'));
      expect(readdirSync(root).filter((name) => name.includes('replaced'))).toEqual([]);
    }
    const [kept, waiting] = [
      ['out', output('old')],
      ['incoming', output('new')],
    ];
    expect(found).toEqual([[kept], [waiting, kept], [waiting, kept], [waiting, ['replaced', output('old')]]]);
  });

  test('what a dead writer left is removed after a day', async () => {
    const root = temporaryFolder();
    const left = writeFile(root, '.out.incoming-dead/part', '');
    await storage.replaceFolder(finished('new'), `${root}/out`);
    expect(await storage.stat(left)).toBeDefined();
    const tomorrow = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 2 * DAY);
    await storage.replaceFolder(finished('new'), `${root}/out`).finally(() => tomorrow.mockRestore());
    expect(await storage.stat(left)).toBeUndefined();
  });

  test('processes that write at once all succeed, and one output stays', async () => {
    const root = temporaryFolder();
    const writer = (name) =>
      runWithLocalStorage(`
        const storage = await openStorage();
        for (const folder of ${JSON.stringify(Array.from({ length: 15 }, () => finished(name)))}) {
          await storage.replaceFolder(folder, ${JSON.stringify(`${root}/out`)});
        }`);
    expect(await Promise.all(['a', 'b', 'c'].map(writer))).toEqual(
      Array(3).fill({ code: 0, signal: null, printed: '' }),
    );
    const files = await contents(storage, `${root}/out`);
    expect([files, readdirSync(root)]).toEqual([output(files['p=all/part']), ['out']]);
  });
});

describe('replacing a folder on S3', () => {
  const onS3 = useS3();

  /** Gives, after each request that changes something, what a reader finds. The store takes one at a time. */
  function watch(proxies, look) {
    const states = [];
    let turn = Promise.resolve();
    const fault = (request, response, forward) =>
      passOn(request, response, () => {
        turn = turn.then(async () => [await forward(), states.push(await look())][0]);
        return turn;
      });
    for (const proxy of proxies) proxy.inject(/^(POST|PUT \S*\/out\/)/, fault, ALWAYS);
    return states;
  }

  function expectUnmixed({ _SUCCESS, ...files }) {
    const versions = [...new Set(Object.values(files))];
    expect(versions.length).toBeLessThanOrEqual(1);
    if (_SUCCESS !== undefined) expect(files).toEqual(output(versions[0]));
  }

  test('at no moment are old and new mixed, or a part marked as whole', async () => {
    const [{ storage, root }, writer] = [await onS3(), await onS3()];
    await storage.replaceFolder(finished('old'), `${root}/out`);
    const states = watch([writer.proxy], () => contents(storage, `${root}/out`));
    await writer.storage.replaceFolder(finished('new'), `${root}/out`);
    expect(states.length).toBeGreaterThan(4);
    states.forEach(expectUnmixed);
    expect(states.at(-1)).toEqual(marked('new'));
  });

  test('writers take turns', async () => {
    const [{ storage, root }, ...writers] = await Promise.all([0, 1, 2, 3].map(() => onS3()));
    const states = watch(
      writers.map(({ proxy }) => proxy),
      () => contents(storage, `${root}/out`),
    );
    await Promise.all(
      writers.map((writer, index) => writer.storage.replaceFolder(finished(`v${index}`), `${root}/out`)),
    );
    states.forEach(expectUnmixed);
    expect(new Set(states.filter((state) => '_SUCCESS' in state).map((state) => state['p=all/part'])).size).toBe(3);
    expect(await storage.walk(root)).toHaveLength(3);
  });

  test('an upload that fails leaves no _SUCCESS, and no lock', async () => {
    const { storage, proxy, root } = await onS3();
    await storage.replaceFolder(finished('old'), `${root}/out`);
    proxy.inject(/^PUT .*new/, throttle, ALWAYS);
    await expect(storage.replaceFolder(finished('new'), `${root}/out`)).rejects.toThrow('503');
    expect(await contents(storage, root)).toEqual({ 'out/p=all/part': 'new' });
  });

  test('the next writer takes the lock of one that died in the swap', async () => {
    const [{ storage, proxy, root }, dying] = [await onS3({ leaseMs: 120 }), await onS3()];
    dying.proxy.inject(/^PUT \S*\/out\//, (...exchange) => {
      dying.proxy.inject(/^/, throttle, ALWAYS);
      return dropReply(...exchange);
    });
    await expect(dying.storage.replaceFolder(finished('new'), `${root}/out`)).rejects.toThrow('503');
    expect(await storage.stat(`${root}/out/_SUCCESS`)).toBeUndefined();
    expect(await storage.stat(`${root}/.out.lock`)).toBeDefined();
    proxy.inject(/^PUT .*lock/, dropReply, 3);
    await storage.replaceFolder(finished('next'), `${root}/out`);
    expect(await contents(storage, `${root}/out`)).toEqual(marked('next'));
  });

  test('a slow writer renews its lock, and stops once it has lost it', async () => {
    const [{ storage, root }, slow] = [await onS3(), await onS3({ leaseMs: 120 })];
    const lock = `${root}/.out.lock`;
    await slow.storage.create(`${root}/tried`, '');
    slow.proxy.inject(/^POST/, async () => {
      const first = await storage.stat(lock);
      while ((await storage.stat(lock)).tag === first.tag) await sleep(10);
      await storage.write(lock, 'another writer');
    });
    await expect(slow.storage.replaceFolder(finished('slow'), `${root}/out`)).rejects.toThrow('Another run took over');
    expect([await contents(storage, `${root}/out`), String(await storage.read(lock))]).toEqual([{}, 'another writer']);
  });

  test('a cancelled step finishes a swap that it has begun', async () => {
    const cancel = new AbortController();
    const { storage, stores, proxy, root } = await onS3({ signal: cancel.signal });
    proxy.inject(/^PUT \S*\/out\//, (...exchange) => {
      cancel.abort();
      return passOn(...exchange);
    });
    await storage.replaceFolder(finished('new'), `${root}/out`);
    expect(await contents(stores.open(), `${root}/out`)).toEqual(marked('new'));
  });
});
