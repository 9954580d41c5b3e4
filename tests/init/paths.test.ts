import path from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { pathFor } from '../../client/init/evidence/paths.ts';
import { listSource } from '../../sources/kinds/files/listing.ts';
import { openWorkspace, temporaryFolder, writeFile } from '../support/workspace.ts';

/** The path for `placed` among `others`, and the files that it matches once `later` have come. */
async function pathAmong(work, { placed, others = [], later = [], reach = 'copies', from = 'downloads' }) {
  const root = temporaryFolder();
  const [folder, downloads] = [path.join(root, 'shop'), path.join(root, from)];
  const write = (name) => ({ name, location: writeFile(downloads, name, 'x'), file: {} });
  others.forEach(write);
  const found = await pathFor({ project: { folder }, work }, { files: placed.map(write), settings: {} }, reach);
  later.forEach(write);
  const listed = await listSource(work, { name: '', shape: {}, settings: { path: found.path }, projectFolder: folder });
  return {
    path: found.path,
    placed: found.entries.map(({ name }) => name).sort(),
    matched: listed.map(({ location }) => path.relative(downloads, location)).sort(),
  };
}

test.each([
  [['orders_export (1).csv'], ['orders_export.csv', 'orders_export (2).csv'], 'copies'],
  [['2025-03-01.csv', '2025-03-02.csv'], ['2025-04-01.csv'], 'series'],
  [['Sales March 2025.xlsx'], ['Sales April 2025.xlsx'], 'series'],
  [['2025-02/orders.csv.gz', '2025-03/orders.csv.gz'], ['2025-04/orders.csv.gz'], 'series'],
])('the path for %j takes in %j, and no stranger', async (placed, later, reach) => {
  const { work } = await openWorkspace();
  const { matched } = await pathAmong(work, { placed, later: [...later, 'bank.csv', 'orders_export.pdf'], reach });
  expect(matched).toEqual([...placed, ...later].sort());
});

test('a second download is not taken in where it would count twice', async () => {
  const { work } = await openWorkspace();
  const matched = async (options) => (await pathAmong(work, options)).matched;
  expect(await matched({ placed: ['sales.csv'], later: ['sales (1).csv'], reach: 'series' })).toEqual(['sales.csv']);
});

test('where no path fits all the files and nothing else, it is for those of one folder', async () => {
  const { work } = await openWorkspace();
  const found = await pathAmong(work, { placed: ['a/x.csv', 'a/y.csv', 'z.csv'], others: ['b/x.csv'] });
  expect([found.placed, found.matched]).toEqual(Array(2).fill(['a/x.csv', 'a/y.csv']));
});

test('a path matches just its files, whatever characters their names have', async () => {
  const { work } = await openWorkspace();
  const name = fc
    .string({ unit: fc.constantFrom(...'a1 .-,*?[]{}()|!+@^$"\'\\#é'), minLength: 1, maxLength: 6 })
    .map((text) => `f${text}`);
  const property = fc.asyncProperty(
    name,
    fc.uniqueArray(name, { minLength: 2, maxLength: 5 }),
    fc.boolean(),
    async (from, names, deep) => {
      const [other, ...placed] = names.map((stem, index) =>
        deep && index % 2 ? `${stem}/${stem}.csv` : `${stem}.csv`,
      );
      const found = await pathAmong(work, { placed, others: [other], from });
      expect([found.placed, found.matched], found.path).toEqual(Array(2).fill(placed.toSorted()));
    },
  );
  await fc.assert(property, { seed: 13, numRuns: 150 });
});
