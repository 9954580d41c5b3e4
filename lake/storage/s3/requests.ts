import { setTimeout as sleep } from 'node:timers/promises';
import type { S3Client } from '@aws-sdk/client-s3';
import pLimit, { type LimitFunction } from 'p-limit';
import type { Location } from '../../../core/location.ts';
import { SECOND } from '../../../core/units.ts';
import { explain, failure, isTransient } from './failures.ts';

export interface RetryPolicy {
  attempts: number;
  /** Doubles after each failure. */
  firstDelayMs: number;
  /** How long a connection may show no progress. */
  stallMs: number;
  /** How long the holder of a lock may be silent before another takes it over. */
  leaseMs: number;
}

interface Request {
  /** Fits "Could not ... LOCATION". */
  verb: string;
  location: Location;
  /** The bytes of the body. */
  sending?: number;
  attempts?: number;
}

export interface Attempt {
  client: S3Client;
  /** The second argument of `client.send`. */
  options: { abortSignal: AbortSignal };
  /** Whether an earlier attempt may have taken effect unseen. */
  isRetry: boolean;
  /** Restarts the clock that gives up on a stalled connection. */
  progress(): void;
}

const LONGEST_DELAY_MS = 5 * SECOND;
/** An upload shows no progress until it ends, so it is given the time that a slow line needs. */
const SLOWEST_BYTES_PER_MS = 50;
/** Fewer than the SDK's 50 sockets, so that waiting for one is never taken for a stall. */
const REQUESTS_AT_ONCE = 32;
const PARTS_AT_ONCE = 4;

/** One process's connections to a store. */
export class Connection {
  readonly retryPolicy: RetryPolicy;
  readonly requestSlots: LimitFunction = pLimit(REQUESTS_AT_ONCE);
  /** Large bodies are held in memory while they are sent. */
  readonly partSlots: LimitFunction = pLimit(PARTS_AT_ONCE);
  /** The buckets known to honour conditional writes. */
  readonly trustedBuckets = new Set<string>();

  constructor(
    readonly client: S3Client,
    readonly store: string,
    retryPolicy?: Partial<RetryPolicy>,
  ) {
    const attempts = Number.parseInt(process.env.AWS_MAX_ATTEMPTS ?? '', 10) || 8;
    this.retryPolicy = { attempts, firstDelayMs: 100, stallMs: 30 * SECOND, leaseMs: 30 * SECOND, ...retryPolicy };
  }

  async secrets(): Promise<string[]> {
    const found = await this.client.config.credentials().catch(() => undefined);
    return [found?.sessionToken, found?.secretAccessKey, found?.accessKeyId].filter((text): text is string => !!text);
  }
}

/** One step's requests: retried with backoff while the fault may pass, and ended by the step's signal. */
export class Requests {
  constructor(
    readonly connection: Connection,
    readonly signal?: AbortSignal,
  ) {}

  /** For work that must end properly even if the step is cancelled. */
  uncancellable(): Requests {
    return new Requests(this.connection);
  }

  async run<Result>(
    { verb, location, sending = 0, attempts: mostAttempts = this.connection.retryPolicy.attempts }: Request,
    action: (attempt: Attempt) => Promise<Result>,
  ): Promise<Result> {
    const { connection, signal } = this;
    const { retryPolicy, store } = connection;
    const allowedMs = retryPolicy.stallMs + sending / SLOWEST_BYTES_PER_MS;
    for (let attempts = 1; ; attempts++) {
      try {
        return await connection.requestSlots(() => this.attempt(action, allowedMs, attempts > 1));
      } catch (error) {
        signal?.throwIfAborted();
        if (!isTransient(error) || attempts >= mostAttempts) {
          throw await explain(error, { verb, location, store, attempts }, () => connection.secrets());
        }
      }
      const delay = Math.min(retryPolicy.firstDelayMs * 2 ** (attempts - 1), LONGEST_DELAY_MS);
      // The jitter keeps workers that were throttled together from retrying together.
      await sleep(delay * (0.5 + Math.random() / 2), undefined, { signal }).catch(() => signal?.throwIfAborted());
    }
  }

  private async attempt<Result>(action: (attempt: Attempt) => Promise<Result>, allowedMs: number, isRetry: boolean) {
    this.signal?.throwIfAborted();
    const stall = new AbortController();
    const clock = setTimeout(() => stall.abort(), allowedMs);
    const abortSignal = AbortSignal.any(this.signal ? [stall.signal, this.signal] : [stall.signal]);
    try {
      const { client } = this.connection;
      return await action({ client, options: { abortSignal }, isRetry, progress: () => clock.refresh() });
    } catch (error) {
      throw stall.signal.aborted ? failure('TimeoutError') : error;
    } finally {
      clearTimeout(clock);
    }
  }
}
