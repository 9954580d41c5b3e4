/** Groups buyers by a count, so that the gamma functions of a likelihood, its costliest part, are computed once for each group. */
export function groupsOf<Key extends string, Name extends string>(
  buyers: Record<Key | Name, number>[],
  by: Key,
  names: Name[],
): ({ key: number; size: number } & Record<Name, Float64Array>)[] {
  const groups = new Map<number, typeof buyers>();
  for (const buyer of buyers) {
    if (!groups.has(buyer[by])) groups.set(buyer[by], []);
    groups.get(buyer[by])?.push(buyer);
  }
  return [...groups].map(([key, members]) => {
    const columns = names.map((name) => [name, new Float64Array(members.map((member) => member[name]))]);
    return { key, size: members.length, ...(Object.fromEntries(columns) as Record<Name, Float64Array>) };
  });
}
