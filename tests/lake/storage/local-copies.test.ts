import { spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, renameSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { LocalStorage } from '../../../lake/storage/local.ts';
import { refuse } from '../../support/s3-proxy.ts';
import { useS3 } from '../../support/s3-stores.ts';
import { temporaryFolder, writeFile } from '../../support/workspace.ts';

const onS3 = useS3();
const textOf = (name) => name.repeat(100);

/** Files of 100 bytes, named by a letter, and a cache with room for three. */
async function smallCache(names) {
  const worker = await onS3({ cacheBytes: 350 });
  const { stores, root, cacheFolder, proxy } = worker;
  for (const name of names) await worker.storage.write(`${root}/${name}`, textOf(name));
  const read = async (storage, wanted) =>
    (await storage.localPaths([...wanted].map((name) => `${root}/${name}`))).map((file) => readFileSync(file, 'utf8'));
  const step = async (wanted) => {
    const storage = stores.open();
    expect(await read(storage, wanted)).toEqual([...wanted].map(textOf));
    await storage.release();
  };
  const bytes = async () => (await new LocalStorage().walk(cacheFolder)).reduce((sum, file) => sum + file.bytes, 0);
  const downloads = () =>
    proxy
      .seen(/^GET/)
      .map(({ line }) => /\/(\w)(\?|$)/.exec(line)[1])
      .join('');
  return { ...worker, read, step, bytes, downloads };
}

test('stays within its bound, and drops what was used longest ago', async () => {
  const { step, bytes, downloads } = await smallCache('abcd');
  for (const name of 'abcadacb') {
    await step(name);
    expect(await bytes()).toBeLessThanOrEqual(350);
  }
  expect(downloads()).toBe('abcdb');
});

test('lets a step hold more than the bound, until it ends', async () => {
  const { storage, root, step, bytes } = await smallCache('abcdef');
  const held = await storage.localPaths([...'abcde'].map((name) => `${root}/${name}`));
  await step('f');
  expect(held.map((file) => readFileSync(file, 'utf8'))).toEqual([...'abcde'].map(textOf));
  await storage.release();
  expect(held.filter(existsSync)).toEqual([]);
  expect(await bytes()).toBeLessThanOrEqual(350);
});

test('fetches a file once for a step that asks twice, and again if that fails', async () => {
  const { storage, read, step, downloads, proxy } = await smallCache('ab');
  await step('aa');
  expect(downloads()).toBe('a');
  proxy.inject(/^GET/, refuse(403, 'AccessDenied'));
  await expect(read(storage, 'b')).rejects.toThrow('access is denied');
  expect(await read(storage, 'b')).toEqual([textOf('b')]);
});

test('does not fetch what this worker uploaded or copied', async () => {
  const { storage, root, read, downloads } = await smallCache('');
  await storage.upload(writeFile(temporaryFolder(), 'a', 'rows'), `${root}/a`);
  await storage.copy(`${root}/a`, `${root}/b`);
  expect([await read(storage, 'ab'), downloads()]).toEqual([['rows', 'rows'], '']);
});

test('follows a file that another worker changed, and leaves the old bytes to a step that holds them', async () => {
  const [{ stores, storage, root }, other] = [await smallCache('a'), await onS3()];
  const [old] = await storage.localPaths([await storage.stat(`${root}/a`)]);
  await other.storage.write(`${root}/a`, 'newer');
  const [fresh] = await stores.open().localPaths([await storage.stat(`${root}/a`)]);
  expect([old, fresh].map((file) => readFileSync(file, 'utf8'))).toEqual([textOf('a'), 'newer']);
});

test('checks a copy against the store, unless its name is unique', async () => {
  const [{ stores, root, proxy }, other] = [await onS3(), await onS3()];
  const [saved, unique] = [`${root}/customers.parquet`, `${root}/part-00000-${randomUUID()}.parquet`];
  await other.storage.write(unique, 'once');
  for (const text of ['old', 'new']) {
    await other.storage.write(saved, text);
    const paths = await stores.open().localPaths([saved, unique]);
    expect(paths.map((file) => readFileSync(file, 'utf8'))).toEqual([text, 'once']);
  }
  expect(proxy.seen(/part-00000/)).toHaveLength(1);
});

test('frees what a dead process held', async () => {
  const { storage, read, step, bytes, cacheFolder } = await smallCache('abcdef');
  await read(storage, 'abcde');
  const held = path.join(cacheFolder, 'held');
  const [holder] = readdirSync(held);
  const dead = spawnSync(process.execPath, ['--version']).pid;
  renameSync(path.join(held, holder), path.join(held, holder.replace(`-${process.pid}-`, `-${dead}-`)));
  await step('f');
  expect(readdirSync(held)).toEqual([]);
  expect(await bytes()).toBeLessThanOrEqual(350);
});

test('keeps a key with dots or a long name inside its folder', async () => {
  const { storage, root, cacheFolder } = await onS3();
  const keys = [`${root}/${'é'.repeat(300)}.csv`, `${root}/..%2F..%2Fa`];
  for (const key of keys) await storage.write(key, key);
  const paths = await storage.localPaths(keys);
  expect(paths.map((file) => readFileSync(file, 'utf8'))).toEqual(keys);
  expect(paths.filter((file) => file.startsWith(`${cacheFolder}/`))).toHaveLength(2);
  expect(paths[0]).toMatch(/é\.csv$/);
});
