import net from 'node:net';
import { createInterface } from 'node:readline';
import type { Overrides } from '../../core/settings/overrides.ts';
import type { RunResult } from '../../runner/result.ts';
import { relaySocket } from '../server/protocol.ts';
import type { Progress } from '../temporal/follow.ts';
import type { Started, Watchers } from '../temporal/watchers.ts';

// Loading the Temporal SDK and the project takes as long as a small run. So a command asks `dev`, which has both, to
// start and follow its run. In any case but success the connection just ends, and the command takes over.

export interface RelayRequest {
  workflow: string;
  input: object;
  overrides: Overrides;
}

/** One line of JSON each. */
export interface RelayReply {
  started?: Started;
  progress?: Progress;
  result?: RunResult;
}

/** `shown` counts the events of the run's history that were reported. */
export type Relayed = Pick<RelayReply, 'started' | 'result'> & { shown: number };

/** How long a command that is cancelled waits to learn whether its run has started. */
const PATIENCE_MS = 2000;

export async function relay(folder: string, request: RelayRequest, watchers: Watchers): Promise<Relayed> {
  const { signal, onStart, onProgress } = watchers;
  const relayed: Relayed = { shown: 0 };
  const address = relaySocket(folder);
  if (!address || signal?.aborted) return relayed;
  const socket = net.connect(address);
  const replies = createInterface(socket);
  const leave = () => (relayed.started ? replies.close() : setTimeout(() => replies.close(), PATIENCE_MS).unref());
  signal?.addEventListener('abort', leave);
  socket.write(`${JSON.stringify(request)}\n`);
  try {
    for await (const line of replies) {
      const { started, progress, result }: RelayReply = JSON.parse(line);
      if (started) {
        relayed.started = started;
        onStart?.(started);
      }
      if (progress) onProgress?.(progress);
      if (progress && progress.state !== 'retrying') relayed.shown++;
      if (result || signal?.aborted) return { ...relayed, result };
    }
  } catch {
    // No `dev` is up, or it was killed.
  } finally {
    signal?.removeEventListener('abort', leave);
    socket.on('error', () => {}).destroy();
  }
  return relayed;
}
