import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { readConsistently } from '../../sources/kinds/files/consistent-read.ts';
import { lines, quickShop } from '../pipelines/support.ts';
import { BRONZE, eventShop, HEADER, SILVER, sale, withFiles } from './support.ts';

/** `log` is a copy of its source, appended. */
function logShop(source = {}, sql = 'FROM lines') {
  const shop = withFiles(quickShop({ sources: { lines: { path: 'in', ...source } } }));
  shop.model('log', 'incremental: { input: lines }\nledger: true', sql);
  const rejects = () => shop.values('SELECT _place FROM log_rejects');
  return {
    ...shop,
    rejects,
    all: () => shop.values('FROM log'),
    read: async () => (await shop.run('log')).sources.lines.read,
  };
}

const ROWS = [
  [1, 'café', 1299.5],
  [2, 'two\nlines, quoted', 20.25],
  [3, 'last', 30.75],
];
const objects = ROWS.map(([id, note, total]) => ({ id, note, total }));
const csv = 'id,note,total\n1,café,1299.5\n2,"two\nlines, quoted",20.25\n3,last,30.75\n';
const json = lines(objects.map((record) => JSON.stringify(record)));

test.each([
  ['CSV', 'a.csv', csv, ['1,café,12', '"two\nli', '20.25\n', '30.75']],
  [
    'CSV with a title and CRLF',
    'a.csv',
    `Sales\r\n\r\n${csv.replace(/\n(?!li)/g, '\r\n')}`,
    ['1299.5\r', '20.', 'last'],
  ],
  ['UTF-16', 'a.csv', `\ufeff${csv}`, ['1299', '3,la'], 'utf-16le'],
  ['Windows-1252', 'a.csv', csv, ['1299', '3,la'], 'latin1'],
  ['JSON Lines', 'a.json', json, ['1299.5}\n{"i', '20.2', '30.75}']],
  ['a JSON array', 'a.json', JSON.stringify(objects, null, 2), ['1299.5\n  },', '"id": 3']],
])('%s that is read while it is written ends with its rows, once', async (_, name, text, cuts, encoding) => {
  const shop = logShop({ encoding }, 'SELECT id::BIGINT AS id, note, total::DOUBLE AS total FROM lines');
  for (const end of [...cuts.map((cut) => text.indexOf(cut) + cut.length), text.length]) {
    shop.write(`in/${name}`, Buffer.from(text.slice(0, end), encoding));
    await shop.read();
  }
  expect([await shop.all(), await shop.rejects()]).toEqual([ROWS, []]);
});

test.each([
  ['a.csv', 'id,note\n', (id) => `${id},x\n`, '1,2,3\n', 30_002],
  ['a.json', '', (id) => `{"id":${id},"note":"x"}\n`, 'broken\n', 30_001],
])(
  'of a large %s only the rest is read, and its rejects have their true lines',
  async (name, header, line, broken, place) => {
    const shop = logShop();
    const ids = (from, to) => Array.from({ length: to - from }, (_, at) => line(from + at)).join('');
    shop.write(`in/${name}`, header + ids(0, 10_000));
    await shop.read();
    shop.append(`in/${name}`, ids(10_000, 30_000) + broken);
    expect(await shop.read()).toBe(20_001);
    expect(await shop.values('SELECT count(*), count(DISTINCT id) FROM log')).toEqual([[30_000, 30_000]]);
    expect(await shop.rejects()).toEqual([`line ${place}`]);
  },
);

test('a gzip file grows by members, and a file may gain no record', async () => {
  const shop = logShop();
  shop.write('in/a.csv.gz', gzipSync('id\n1\n'));
  shop.write('in/b.json', '{"id":2}');
  await shop.read();
  shop.append('in/b.json', '\n');
  expect(await shop.read()).toBe(0);
  shop.append('in/a.csv.gz', gzipSync('3\n'));
  expect([await shop.read(), await shop.all()]).toEqual([1, [1, 2, 3]]);
});

test('where a query makes the rows, a cut record has its file read again', async () => {
  const shop = logShop({ query: "SELECT id, unnest(string_split(items, ' ')) AS item FROM records" });
  shop.write('in/a.csv', 'id,items\n1,mug\n2,cup po');
  await shop.read();
  shop.append('in/a.csv', 't lid\n');
  await shop.read();
  expect(await shop.values('SELECT item FROM log')).toEqual(['mug', 'cup', 'pot', 'lid']);
});

test('a cut price is replaced in bronze, silver and gold, and its event is not late', async () => {
  const shop = eventShop('customer_purchase_summary');
  shop.write('events/log.csv', `${HEADER}\n${sale('a', '03-05', 1)}\n${sale('b', '03-02', 12)}`);
  await shop.refresh();
  shop.append('events/log.csv', '99.5\n');
  const { tables, warnings } = await shop.refresh();
  expect([await shop.prices(BRONZE), await shop.prices()]).toEqual(Array(2).fill(['a=1.0', 'b=1299.5']));
  expect(await shop.values('SELECT total_purchase_value FROM customer_purchase_summary')).toEqual([1300.5]);
  expect([tables[SILVER].ledger, warnings]).toEqual([{ landed: 2, kept: 2, held: {} }, []]);
});

test('copies and new names are not read again, and a rotated log is read from where it was left', async () => {
  const shop = logShop();
  shop.write('in/a.csv', 'id\n1\n');
  shop.copy('in/a.csv', 'in/a (1).csv');
  shop.write('in/app.csv', 'id\n2\n3');
  expect((await shop.run('log')).warnings).toEqual([
    'in/a (1).csv is a copy or a new name of in/a.csv, and is not read again.',
  ]);
  shop.rename('in/a.csv', 'in/b.csv');
  shop.append('in/app.csv', '0\n4\n');
  shop.rename('in/app.csv', 'in/app.1.csv');
  shop.write('in/app.csv', 'id\n5\n');
  expect((await shop.run('log')).warnings.join()).toMatch(/app.1.csv begins with all of in\/app.csv.*b.csv is a copy/);
  expect(await shop.rows('log')).toEqual([1, 2, 4, 5, 30]);
  expect((await shop.run('log')).warnings).toEqual([]);
});

test('the same bytes in another partition folder, or after a header alone, are new', async () => {
  const shop = logShop();
  shop.write('in/day=1/a.csv', 'id,note\n1,x\n');
  shop.write('in/day=1/empty.csv', 'id,note\n');
  await shop.read();
  shop.remove('in/day=1/empty.csv');
  shop.write('in/day=2/a.csv', 'id,note\n1,x\n');
  shop.write('in/day=1/b.csv', 'id,note\n2,x\n');
  expect((await shop.run('log')).warnings).toEqual([]);
  expect(await shop.values('SELECT id, day FROM log ORDER BY ALL')).toEqual([
    [1, 1],
    [1, 2],
    [2, 1],
  ]);
});

test('a file that grows during its read is read again from a copy, whose size is noted', async () => {
  const shop = logShop();
  shop.write('in/a.csv', 'id\n1\n');
  const reads = [];
  const [, [{ entry }]] = await shop.inLake(async ({ work }) => {
    const split = { ...(await work.storage.stat(`${shop.folder}/in/a.csv`)), entry: {} };
    return readConsistently(work, [split], async ([{ copy }]) => {
      reads.push(Boolean(copy));
      shop.append('in/a.csv', '2\n');
    });
  });
  expect([reads, entry.bytes]).toEqual([[false, true], 7]);
});

test('a cut record is replaced however often its file was renamed in between', async () => {
  const shop = eventShop(BRONZE);
  shop.write('events/1.csv', `${HEADER}\n${sale('a', '03-01', 1)}`);
  await shop.refresh();
  for (const [number, id] of [...'bcd'].entries()) {
    shop.rename(`events/${number + 1}.csv`, `events/${number + 2}.csv`);
    await shop.refresh();
    shop.append(`events/${number + 2}.csv`, `5\n${sale(id, '03-01', 1)}`);
    await shop.refresh();
  }
  expect(await shop.prices(BRONZE)).toEqual(['a=15.0', 'b=15.0', 'c=15.0', 'd=1.0']);
});

test('two copies that complete the same cut record take out no other row', async () => {
  const shop = eventShop(BRONZE);
  shop.write('events/1.csv', `${lines(HEADER, sale('a', '03-01', 7))}${sale('b', '03-01', 1)}`);
  await shop.refresh();
  shop.copy('events/1.csv', 'events/2.csv');
  shop.rename('events/1.csv', 'events/3.csv');
  await shop.refresh();
  for (const name of ['events/2.csv', 'events/3.csv']) {
    shop.append(name, '5\n');
    await shop.refresh();
  }
  expect(new Set(await shop.prices(BRONZE))).toEqual(new Set(['a=7.0', 'b=15.0']));
});
