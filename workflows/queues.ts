/** A watch waits in an activity, which must not take a step's place. So it has a task queue of its own. */
export const watchQueue = (taskQueue: string): string => `${taskQueue}/watch`;
