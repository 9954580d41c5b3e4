import { mkdirSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { listSource, sourceFileName } from '../../../sources/kinds/files/listing.ts';
import { temporaryFolder } from '../../support/workspace.ts';
import { openProject } from './support.ts';

async function projectWith(...names) {
  const project = await openProject({ folder: path.join(temporaryFolder(), 'shop [1]') });
  for (const name of names) project.write(name, 'a\n1\n');
  const list = async (written) => {
    const request = project.request({}, { path: written });
    return (await listSource(project.work, request)).map(({ location }) => sourceFileName(request, location));
  };
  return { ...project, list };
}

test('a folder gives its finished, visible files in name order', async () => {
  const { list } = await projectWith(
    'b.csv',
    'a/z.csv',
    '.x.csv',
    '_SUCCESS',
    'c.csv.part',
    'd.tmp',
    '_tmp/e.csv',
    '~$f.xlsx',
    'desktop.ini',
    'a/Thumbs.db',
    'b.csv:Zone.Identifier',
    'g.csv.crdownload',
    '@eaDir/b.csv',
  );
  expect(await list('in')).toEqual(['in/a/z.csv', 'in/b.csv']);
  expect(await list('in/.x.csv')).toEqual(['in/.x.csv']);
});

test('a glob matches files and folders', async () => {
  const { list } = await projectWith('a (1).csv', 'b.json', 'x1/c.csv', 'x2/y/d.csv', 'odd[1].csv');
  expect(await list('in/*.csv')).toEqual(['in/a (1).csv', 'in/odd[1].csv']);
  expect(await list('in/* (1).csv')).toEqual(['in/a (1).csv']);
  expect(await list('*/x?')).toEqual(['in/x1/c.csv', 'in/x2/y/d.csv']);
  expect(await list('in/**/{b,d}.*')).toEqual(['in/b.json', 'in/x2/y/d.csv']);
  expect(await list('in/odd[1].csv')).toEqual(['in/odd[1].csv']);
});

test('an empty folder has no files, but a missing one is an error', async () => {
  const { list, folder } = await projectWith();
  mkdirSync(path.join(folder, 'empty'), { recursive: true });
  expect(await list('empty')).toEqual([]);
  await expect(list('gone')).rejects.toMatchObject({ kind: 'data', message: expect.stringContaining('gone') });
  await expect(list('empty/*.csv')).rejects.toThrow('No file matches');
});

test("a table's files are never read as plain files", async () => {
  const { list } = await projectWith('t/part.parquet', 't/_delta_log/00000000000000000000.json');
  await expect(list('in')).rejects.toThrow('holds a Delta table');
  await expect(list('in/t/*.parquet')).rejects.toThrow('holds a Delta table');
});
