/** A watch waits inside an activity. It has a task queue of its own, so that it takes none of the slots for steps. */
export const watchQueue = (taskQueue: string): string => `${taskQueue}/watch`;
