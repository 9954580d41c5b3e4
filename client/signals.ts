import { once } from 'node:events';

/** Resolves when the signal aborts, or at once if it has already. */
export const whenAborted = async (signal: AbortSignal): Promise<unknown> => signal.aborted || once(signal, 'abort');
