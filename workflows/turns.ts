export type InTurn = <Result>(step: () => Promise<Result>) => Promise<Result>;

/** Lets so many steps run at once. They wait in the workflow, where waiting takes no worker's slot and counts against no timeout. */
export function turns(most: number): InTurn {
  const running = new Set<Promise<unknown>>();
  return async (step) => {
    while (running.size >= most) await Promise.race(running);
    const result = step();
    const ended: Promise<unknown> = Promise.allSettled([result]).then(() => running.delete(ended));
    running.add(ended);
    return result;
  };
}
