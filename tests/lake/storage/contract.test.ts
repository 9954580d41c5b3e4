import { existsSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { LocalStorage } from '../../../lake/storage/local.ts';
import { asDirectoryBucket } from '../../support/s3-proxy.ts';
import { contents, useS3 } from '../../support/s3-stores.ts';
import { temporaryFolder, writeFile } from '../../support/workspace.ts';

const onS3 = useS3();
const onDisk = async () => ({ storage: new LocalStorage(), root: temporaryFolder() });

async function inDirectoryBucket() {
  const opened = await onS3();
  const bucket = 'cartlake--use1-az4--x-s3';
  await fetch(`${opened.server.endpoint}/${bucket}`, { method: 'PUT' });
  opened.proxy.inject(/^/, asDirectoryBucket, Number.POSITIVE_INFINITY);
  return { ...opened, root: opened.root.replace(opened.server.bucket, bucket) };
}

describe.each([
  ['a disk', onDisk],
  ['S3', onS3],
  ['an S3 directory bucket', inDirectoryBucket],
])('storage on %s', (_, open) => {
  async function filled(names) {
    const { storage, root } = await open();
    await Promise.all(names.map((name) => storage.write(`${root}/${name}`, name)));
    const short = (location) => location.slice(root.length + 1);
    const list = async (options, folder = root) => {
      const { files, folders } = await storage.list(folder, options);
      return [...files.map((file) => short(file.location)), ...folders.map((child) => `${short(child)}/`)];
    };
    return { storage, root, short, list };
  }

  test('reads what was last written, with a tag that follows it', async () => {
    const { storage, root } = await open();
    const file = `${root}/a/b/file`;
    await storage.write(file, 'één');
    const before = await storage.stat(file);
    expect(before).toMatchObject({ location: file, bytes: 5 });
    expect(Math.abs(before.modified - Date.now())).toBeLessThan(600_000);
    expect((await storage.list(`${root}/a/b`)).files).toEqual([before]);
    await storage.write(file, new Uint8Array([0, 255, 1, 2, 3]));
    expect([...(await storage.read(file))]).toEqual([0, 255, 1, 2, 3]);
    expect((await storage.stat(file)).tag).not.toBe(before.tag);
    await storage.write(file, '');
    expect(await storage.read(file)).toHaveLength(0);
  });

  test('finds no file where there is nothing, a folder, or a file above', async () => {
    const { storage, root } = await filled(['a/file']);
    for (const name of ['nothing', 'a', 'a/', 'a/fil', 'a/file/below']) {
      expect(await storage.read(`${root}/${name}`), name).toBeUndefined();
      expect(await storage.stat(`${root}/${name}`), name).toBeUndefined();
    }
    for (const name of ['nothing', 'a/file']) {
      expect(await storage.list(`${root}/${name}`)).toEqual({ files: [], folders: [] });
      expect(await storage.walk(`${root}/${name}`)).toEqual([]);
    }
  });

  test('lists in name order', async () => {
    const { list, root } = await filled(['b', 'a/1', 'a/2', 'a-z', 'c/d/1', 'c.d/1', 'B']);
    expect(await list()).toEqual(['B', 'a-z', 'b', 'a/', 'c/', 'c.d/']);
    expect(await list({}, `${root}/a/`)).toEqual(['a/1', 'a/2']);
    expect(await list({ after: 'a' })).toEqual(['a-z', 'b', 'c/', 'c.d/']);
    expect(await list({ after: 'b' })).toEqual(['c/', 'c.d/']);
    expect(await list({ foldersOnly: true })).toEqual(['a/', 'c/', 'c.d/']);
    expect(await list({ foldersOnly: true, limit: 2 })).toEqual(['a/', 'c/']);
    expect(await list({ limit: 3 })).toEqual(['B', 'a-z', 'a/']);
    expect(await list({ after: 'a', limit: 2 })).toEqual(['a-z', 'b']);
  });

  test('walks past what is skipped, at any depth', async () => {
    const { storage, root, short } = await filled(['_top/z', '_top/a/_b', '_top/a/c', '_top/_d/e', '_top-2/f']);
    const walk = async (options) => (await storage.walk(`${root}/_top`, options)).map((file) => short(file.location));
    expect(await walk()).toEqual(['_top/_d/e', '_top/a/_b', '_top/a/c', '_top/z']);
    expect(await walk({ skip: (name) => name.startsWith('_') })).toEqual(['_top/a/c', '_top/z']);
  });

  test('keeps odd names as they are', async () => {
    const names = ['p=a b%3Ac/x', 'a+b', '100%', '%2F', 'q?x=1#y', '<&">\'', 'Zürich/東京😀', 'back\\slash', ' pad '];
    const { storage, root } = await filled(names);
    expect(await contents(storage, root)).toEqual(Object.fromEntries(names.map((name) => [name, name])));
    for (const name of names) await storage.copy(`${root}/${name}`, `${root}/copy/${name}`);
    const paths = await storage.localPaths(names.map((name) => `${root}/copy/${name}`));
    expect(paths.map((file) => readFileSync(file, 'utf8'))).toEqual(names);
    await storage.remove((await storage.walk(root)).map((file) => file.location));
    expect(await storage.walk(root)).toEqual([]);
  });

  test('lets one of many writers create a file, even with the same bytes', async () => {
    const { storage, root } = await open();
    const race = (name, text) => Promise.all([0, 1, 2, 3, 4].map((n) => storage.create(`${root}/${name}`, text(n))));
    const [different, same] = [await race('different', String), await race('same', () => 'x')];
    expect([different.filter(Boolean), same.filter(Boolean)]).toEqual([[true], [true]]);
    expect(await contents(storage, root)).toEqual({ different: String(different.indexOf(true)), same: 'x' });
  });

  test('moves a file in, and copies it so that the copy outlives it', async () => {
    const { storage, root } = await open();
    const file = writeFile(temporaryFolder(), 'file', 'rows');
    await storage.copy(file, `${root}/from-disk`);
    await storage.upload(file, `${root}/a/first`);
    expect(existsSync(file)).toBe(false);
    await storage.copy(`${root}/a/first`, `${root}/b/second`);
    await storage.copy(`${root}/a/first`, `${root}/b/second`);
    await storage.remove([`${root}/a/first`, `${root}/never`]);
    expect(await contents(storage, root)).toEqual({ 'b/second': 'rows', 'from-disk': 'rows' });
    await expect(storage.copy(`${root}/a/first`, `${root}/third`)).rejects.toThrow(`${root}/a/first`);
  });

  test('removes a folder, and no name that merely starts like it', async () => {
    const { storage, root } = await filled(['t/1', 't/a/2', 't2/1', 't.txt']);
    await storage.removeFolder(`${root}/t`);
    await storage.removeFolder(`${root}/t`);
    expect(Object.keys(await contents(storage, root))).toEqual(['t.txt', 't2/1']);
  });

  test('gives local paths in order, with the bytes of a file that has changed', async () => {
    const { storage, root } = await filled(['a.csv', 'b.csv']);
    const read = async () => {
      const paths = await storage.localPaths([`${root}/b.csv`, await storage.stat(`${root}/a.csv`)]);
      expect(paths.map((file) => file.slice(-6))).toEqual(['/b.csv', '/a.csv']);
      return paths.map((file) => readFileSync(file, 'utf8'));
    };
    expect(await read()).toEqual(['b.csv', 'a.csv']);
    await storage.write(`${root}/a.csv`, 'newer');
    expect(await read()).toEqual(['b.csv', 'newer']);
  });

  test('replaces a folder and leaves nothing beside it', async () => {
    const { storage, root } = await filled(['out/same', 'out/old/1', 'out2/1']);
    const finished = temporaryFolder();
    for (const name of ['same', 'new/1']) writeFile(finished, name, 'new');
    await storage.replaceFolder(finished, `${root}/out`);
    const { 'out/_SUCCESS': _marker, ...files } = await contents(storage, root);
    expect(files).toEqual({ 'out/same': 'new', 'out/new/1': 'new', 'out2/1': 'out2/1' });
    expect(existsSync(finished)).toBe(false);
  });

  test('keeps the old folder if the new one is missing', async () => {
    const { storage, root } = await filled(['out/1']);
    await expect(storage.replaceFolder(`${temporaryFolder()}/gone`, `${root}/out`)).rejects.toThrow('gone');
    expect(await contents(storage, root)).toEqual({ 'out/1': 'out/1' });
  });
});
