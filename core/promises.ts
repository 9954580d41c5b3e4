/** Like `Promise.all`, but no work is left running when it fails. */
export async function allDone<Result>(promises: Promise<Result>[]): Promise<Result[]> {
  await Promise.allSettled(promises);
  return Promise.all(promises);
}
