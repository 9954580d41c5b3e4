export const total = (numbers: number[]): number => numbers.reduce((sum, number) => sum + number, 0);

/** Adds up counts by key, and leaves out those that come to nothing. */
export function summed(...counts: Record<string, number>[]): Record<string, number> {
  const totals = new Map<string, number>();
  for (const [key, count] of counts.flatMap(Object.entries)) totals.set(key, (totals.get(key) ?? 0) + count);
  return Object.fromEntries([...totals].filter(([, sum]) => sum !== 0));
}
