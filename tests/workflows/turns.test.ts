import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { walk } from '../../workflows/walk.ts';

test('large transforms take turns, also after one has failed, and a small one does not wait for them', async () => {
  const [started, running] = [[], new Set()];
  let most = 0;
  const steps = {
    extract: (table) => ({ token: table, shards: 1, isLarge: table !== 'small' }),
    async transform(table) {
      started.push(table);
      if (table !== 'small') most = Math.max(most, running.add(table).size);
      await sleep(5);
      running.delete(table);
      if (table === 'a') throw new Error('a is wrong');
      return {};
    },
    load: () => ({}),
  };
  const tables = ['a', 'b', 'c', 'd', 'e', 'small'].map((name) => ({
    name,
    after: [],
    waitsFor: [],
    transforms: true,
  }));
  const executor = { run: async (step, _, table) => steps[step](table) };
  await expect(walk(executor, { run: {}, tables, largeTransforms: 2 })).rejects.toThrow('a is wrong');
  expect([most, started]).toEqual([2, ['a', 'b', 'small', 'c', 'd', 'e']]);
});
