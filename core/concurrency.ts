import pLimit from 'p-limit';

const AT_ONCE = 16;

/** Maps a few items at a time, in order. After a failure it starts no more, and throws once the running ones have ended. */
export async function mapConcurrently<Item, Result>(
  items: readonly Item[],
  action: (item: Item, index: number) => Promise<Result>,
): Promise<Result[]> {
  const errors: unknown[] = [];
  const results = await pLimit(AT_ONCE).map(items, (item, index) =>
    errors.length > 0 ? undefined : action(item, index).catch((error) => void errors.push(error)),
  );
  if (errors.length > 0) throw errors[0];
  return results as Result[];
}
