import type { Location } from '../core/location.ts';
import { isObject } from '../core/settings/overrides.ts';
import { recordFailure } from '../lake/failures.ts';
import type { Host } from '../lake/host.ts';
import { parseInput } from '../runner/request.ts';
import type { FailureNotice } from './messages.ts';
import { notify } from './webhook.ts';

/** Makes a failed run known: in the lake, and to the webhook. Neither waits for the other to succeed. */
export async function reportFailure(
  { host, lake, webhook }: { host: Host; lake: Location; webhook?: string },
  notice: FailureNotice,
) {
  const { request, error } = notice;
  const failure = { ...runOf(notice), id: request.id, failedAt: Date.now(), error };
  const isDryRun = isObject(request.input) && request.input.dryRun === true;
  // A retry would call the webhook again, so a lake that cannot be written does not fail this step.
  const recorded =
    isDryRun ||
    host.use({ lake, timeZone: 'UTC' }, ({ storage }) => recordFailure(storage, lake, failure)).catch(() => {});
  await Promise.all([recorded, webhook && notify(webhook, notice)]);
}

/** The input itself may be what was wrong. */
function runOf({ request }: FailureNotice): { workflow: string; select?: string[] } {
  try {
    const { workflow, select } = parseInput(request).run;
    return { workflow, select };
  } catch {
    return { workflow: request.workflow };
  }
}
