import { CancellationScope, condition } from '@temporalio/workflow';
import type { BatchOutcome } from '../activities/messages.ts';
import type { RunRequest } from '../runner/run.ts';
import { retryDelay, runFailure } from './failure.ts';
import { aftermath, watching } from './proxies.ts';

/** A watch catches up soon after its database is back. */
const LONGEST_DELAY_MS = 60_000;

export interface PublishState {
  plan?: BatchOutcome['plan'];
  /** In a row. */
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
    // Only a cancellation ends it otherwise, and the watch with it.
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
      await watching('postgres', plan.policy).publish({ run });
      this.problem = undefined;
      return 0;
    } catch (error) {
      if (CancellationScope.current().consideredCancelled) throw error;
      this.problem = '**PostgreSQL is behind.** The last `publish` failed, and is tried again.';
      const notice = { request: this.request, error: runFailure(error, 'The step "publish postgres"').message };
      if (publishFailures === 0)
        await aftermath('tell the webhook')
          .notify(notice)
          .catch(() => {});
      return publishFailures + 1;
    }
  }
}
