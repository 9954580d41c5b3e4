import { total } from './numbers.ts';

/** Divides items into at most `count` groups of neighbours, of about equal size. */
export function equalRuns<Item>(items: readonly Item[], count: number, sizeOf: (item: Item) => number): Item[][] {
  const each = total(items.map(sizeOf)) / count;
  const runs: Item[][] = [[]];
  let before = 0;
  for (const item of items) {
    const middle = before + sizeOf(item) / 2;
    if (runs.length < count && middle > runs.length * each && runs.at(-1)?.length) runs.push([]);
    runs.at(-1)?.push(item);
    before += sizeOf(item);
  }
  return runs;
}
