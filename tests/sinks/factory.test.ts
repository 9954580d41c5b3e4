import { expect, test } from 'vitest';
import { UsageError } from '../../core/errors.ts';
import { SinkFactory } from '../../sinks/index.ts';
import { lakeOnDisk } from './lakes.ts';

test.each([
  [{ kind: 'kafka' }, 'There is no sink "kafka". Use one of: files, partitioned, delta.'],
  [{ kind: 'constructor' }, 'There is no sink'],
  [{ kind: 'files' }, 'needs a path'],
  [{ kind: 'files', path: 'a', format: 'xml' }, 'Use one of: parquet, csv, json, arrow.'],
  [{ kind: 'files', path: 'a', fromat: 'csv' }, /no option "fromat".*format/],
  [{ kind: 'files', path: 'a', partitionBy: ['b'] }, 'no option "partitionBy"'],
  [{ kind: 'partitioned', path: 'a' }, 'must list column names'],
  [{ kind: 'partitioned', path: 'a', partitionBy: 'b' }, 'must list column names'],
  [{ kind: 'delta' }, 'needs a table'],
  [{ kind: 'delta', table: '../t' }, 'is not a table name'],
  [{ kind: 'delta', table: 't', mode: 'merge' }, 'Use one of: overwrite, append.'],
])('refuses %j before anything runs', (spec, message) => {
  const check = () => new SinkFactory().check(spec);
  expect(check).toThrow(UsageError);
  expect(check).toThrow(message);
});

test('a user’s sink gets its options and the rows in order, as often as it asks', async () => {
  const { sinks, write } = await lakeOnDisk();
  const seen = [];
  sinks.register({
    name: 'crm',
    async write({ spec, rows, schema, batches }) {
      const ids = [];
      for (const _ of ['first', 'again']) for await (const batch of batches()) ids.push(...batch.getChild('id'));
      seen.push({ rows, columns: schema.map(({ name }) => name), ids });
      return spec.list && `list ${spec.list}`;
    },
  });
  expect(await write({ kind: 'crm', list: 'promo' }, 'SELECT unnest([3, 1, 2]) AS id')).toBe('list promo');
  expect(await write({ kind: 'crm' }, 'SELECT 1 AS id LIMIT 0')).toBe('crm');
  expect(seen).toEqual([
    { rows: 3, columns: ['id'], ids: [3, 1, 2, 3, 1, 2] },
    { rows: 0, columns: ['id'], ids: [] },
  ]);
  expect(() => sinks.check({ kind: 'other' })).toThrow('files, partitioned, delta, crm.');
});

test('a user’s sink needs a free name and a function, and its failure is the write’s', async () => {
  const { sinks, write } = await lakeOnDisk();
  const failing = () => Promise.reject(new Error('The CRM is down.'));
  expect(() => sinks.register({ name: 'delta', write: failing })).toThrow('already a sink named "delta"');
  for (const sink of [undefined, { name: 'crm' }, { name: '', write: failing }]) {
    expect(() => sinks.register(sink)).toThrow('needs a name and a write function');
  }
  sinks.register({ name: 'crm', write: failing });
  await expect(write({ kind: 'crm' }, 'SELECT 1 AS id')).rejects.toThrow('The CRM is down.');
});
