import { expect, test } from 'vitest';
import { Cache } from '../../../lake/storage/cache.ts';

const MIB = 2 ** 20;

test('a value is computed once, and a failure is not kept', async () => {
  const cache = new Cache();
  await expect(cache.of('key', () => Promise.reject(new Error('unreadable')))).rejects.toThrow('unreadable');
  expect(await cache.of('key', async () => 1)).toBe(1);
  expect(await cache.of('key', async () => 2)).toBe(1);
});

test('the least recently used entry goes first', () => {
  const cache = new Cache();
  for (const key of ['a', 'b', 'c', 'c']) cache.set(key, key, 30 * MIB);
  cache.get('a');
  cache.set('d', 'd', 30 * MIB);
  expect(['a', 'b', 'c', 'd'].map((key) => cache.get(key))).toEqual(['a', undefined, 'c', 'd']);
});

test('an entry that is larger than the cache stays, beside the small ones', () => {
  const cache = new Cache();
  cache.set('small', 1);
  cache.set('huge', 2, 1000 * MIB);
  expect([cache.get('small'), cache.get('huge')]).toEqual([1, 2]);
});
