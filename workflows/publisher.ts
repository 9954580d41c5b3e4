import { CancellationScope, condition } from '@temporalio/workflow';
import type { WatchOutcome } from '../activities/messages.ts';
import type { RunRequest } from '../runner/run.ts';
import { retryDelay, runFailure } from './failure.ts';
import { onFailure, watchActivities } from './proxies.ts';

/** The delay is capped, so that PostgreSQL catches up soon after it is back. */
const LONGEST_DELAY_MS = 60_000;

export interface PublishState {
  plan?: WatchOutcome['plan'];
  /** The failures since the last success. */
  publishFailures?: number;
}

/** Publishes beside a watch's batches, so that a slow or absent database does not delay them. */
export class Publisher {
  isBusy = false;
  /** Markdown, while PostgreSQL is behind. */
  problem: string | undefined;
  private isDue = false;
  private isStopped = false;
  private count = 0;

  constructor(
    private readonly state: PublishState,
    private readonly request: RunRequest,
    private readonly onChange: () => void,
  ) {
    // The loop rejects only when the watch is cancelled, which the watch reports itself.
    this.loop().catch(() => {});
  }

  publish(): void {
    this.isDue = Boolean(this.state.plan?.publishes);
  }

  /** Starts no further publish. */
  stop(): void {
    this.isStopped = true;
  }

  idle = (): Promise<void> => condition(() => !this.isBusy);

  private async loop(): Promise<void> {
    for (;;) {
      await condition(() => this.isDue || this.isStopped);
      if (this.isStopped) return;
      [this.isDue, this.isBusy] = [false, true];
      const failures = await this.attempt().finally(() => (this.isBusy = false));
      this.state.publishFailures = failures;
      this.onChange();
      if (failures === 0) continue;
      this.isDue = true;
      await condition(() => this.isStopped, Math.min(LONGEST_DELAY_MS, retryDelay(failures - 1)));
    }
  }

  /** Returns the number of failures in a row. */
  private async attempt(): Promise<number> {
    const { plan, publishFailures = 0 } = this.state;
    if (!plan) return 0;
    try {
      const run = { ...plan.run, key: `${this.request.key}-publish-${this.count++}` };
      await watchActivities('postgres', plan.policy).publish({ run });
      this.problem = undefined;
      return 0;
    } catch (error) {
      if (CancellationScope.current().consideredCancelled) throw error;
      this.problem = '**PostgreSQL is behind.** The last `publish` failed, and is tried again.';
      const notice = { request: this.request, error: runFailure(error, 'The step "publish postgres"').message };
      if (publishFailures === 0)
        await onFailure('tell the webhook')
          .notify(notice)
          .catch(() => {});
      return publishFailures + 1;
    }
  }
}
