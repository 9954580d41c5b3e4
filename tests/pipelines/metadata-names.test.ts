import { expect, test } from 'vitest';
import { lines, quickShop } from './support.ts';

const KEPT = ['_source_file', '_place', '_raw', '_rescued', 'file_index', 'file_row_number', '__row'];
const RENAMED = ['_position', '_cartlake_file', '_cartlake_read_at'];

/** Each of these columns has the row's mark, and the marks fall as the rows go on. */
function shopWith(names, header) {
  const shop = quickShop({ sources: { feed: { path: 'feed' } } });
  const file = (...rows) =>
    lines(
      `id,${names}`,
      rows.map(([id, mark]) => `${id},${names.map(() => mark)}`),
    );
  shop.write('feed/1.csv', file([1, 9], [2, 8], [1, 7]));
  shop.write('feed/2.csv', file([3, 6]));
  shop.write('models/made.sql', `/* ${header} */ FROM feed`);
  return shop;
}

const rowsWith = (names, ...marks) =>
  marks.map((mark, at) => ({ id: at + 1, ...Object.fromEntries(names.map((name) => [name, mark])) }));

test.each([
  ['checks: [{ unique: id, onViolation: drop }]', [9, 8, 6]],
  ['incremental: { input: feed }\ndropDuplicates: id', [9, 8, 6]],
  ['incremental: { input: feed, key: id }', [7, 8, 6]],
])("a file's columns with the names of metadata columns keep their values under %s", async (header, marks) => {
  const shop = shopWith([...KEPT, ...RENAMED], `\n${header}\n`);
  const { warnings } = await shop.run('made');
  const names = [...KEPT, ...RENAMED.map((name) => `${name}_2`)];
  expect(await shop.query('FROM made ORDER BY id')).toEqual(rowsWith(names, ...marks));
  expect(warnings).toContain('feed: _position is the name of a metadata column, so it was read as _position_2.');
});

test("a dropped row keeps its own _reason beside the check's", async () => {
  const shop = shopWith(['_reason'], 'checks: [{ check: id < 3, onViolation: drop, name: small }]');
  await shop.run('made');
  expect(await shop.values('SELECT _reason, _reason_2 FROM made_rejects')).toEqual([['small', 6]]);
});

test('an import keeps all names, and a table that needs one of them says so', async () => {
  const names = [...KEPT, ...RENAMED, '_reason'];
  const shop = shopWith(names, '');
  await shop.run('import', { path: 'feed/2.csv', table: 'copy' });
  expect(Object.keys((await shop.query('FROM copy'))[0])).toEqual(['id', ...names]);
  shop.write('models/made.sql', '/* incremental: { input: copy, key: id } */ FROM copy');
  await expect(shop.run('made')).rejects.toThrow('has a column _position');
});
