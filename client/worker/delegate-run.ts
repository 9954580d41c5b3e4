import net from 'node:net';
import { createInterface } from 'node:readline';
import type { RunResult } from '../../runner/result.ts';
import { delegationSocket } from '../server/sockets.ts';
import type { Progress, RunHooks, StartedRun } from '../temporal/follow.ts';
import type { WorkflowRequest } from '../temporal/start-run.ts';

/** `cartlake dev` sends these, one line of JSON each. If anything fails, it just closes the connection. */
export interface DelegationReply {
  started?: StartedRun;
  progress?: Progress;
  result?: RunResult;
}

/** `eventsReported` counts the events of the run's history that `onProgress` has already been told of. */
type Delegated = Omit<DelegationReply, 'progress'> & { eventsReported: number };

/** How long a cancelled command waits to learn whether its run has started, and so has to be cancelled too. */
const START_TIMEOUT_MS = 2000;

/**
 * Asks `cartlake dev` to start and follow a run. Without a `result`, the caller has to go on with `runWorkflow`.
 * This second way to run spares the command loading the Temporal SDK and the project, which is half of a small run.
 */
export async function delegateRun(folder: string, request: WorkflowRequest, hooks: RunHooks): Promise<Delegated> {
  const { signal, onStart, onProgress } = hooks;
  const delegated: Delegated = { eventsReported: 0 };
  const address = delegationSocket(folder);
  if (!address || signal?.aborted) return delegated;
  const socket = net.connect(address);
  const replies = createInterface(socket);
  const leave = () =>
    delegated.started ? replies.close() : setTimeout(() => replies.close(), START_TIMEOUT_MS).unref();
  signal?.addEventListener('abort', leave);
  socket.write(`${JSON.stringify(request)}\n`);
  try {
    for await (const line of replies) {
      const { started, progress, result }: DelegationReply = JSON.parse(line);
      if (started) {
        delegated.started = started;
        onStart?.(started);
      }
      if (progress) onProgress?.(progress);
      if (progress && progress.state !== 'retrying') delegated.eventsReported++;
      if (result || signal?.aborted) return { ...delegated, result };
    }
  } catch {
    // No `cartlake dev` is up, or it was killed.
  } finally {
    signal?.removeEventListener('abort', leave);
    socket.on('error', () => {}).destroy();
  }
  return delegated;
}
