import { expect, test, vi } from 'vitest';
import { followRun } from '../../client/temporal/follow.ts';
import { smallShop } from '../operate/support.ts';
import { serve } from '../support/temporal.ts';

/** Follows a medallion, while the server refuses the requests for progress that `isRefused` picks by number. */
async function followedSteps(isRefused) {
  const { project, client, start } = await serve(smallShop());
  const service = client.workflowService;
  const getHistory = service.getWorkflowExecutionHistory.bind(service);
  let requests = 0;
  vi.spyOn(service, 'getWorkflowExecutionHistory').mockImplementation((request) => {
    const isForResult = Boolean(request.historyEventFilterType);
    const refused = !isForResult && isRefused(++requests);
    return getHistory(refused ? { ...request, nextPageToken: Buffer.from('no token') } : request);
  });

  const handle = await start('medallion');
  const steps = [];
  const result = await followRun(
    { client, project },
    handle,
    ({ step, state }) => state === 'done' && steps.push(step),
  );
  expect(result).toMatchObject({ status: 'completed' });
  return steps.sort();
}

test('a refused request for progress is repeated, and no step is missed or shown twice', async () => {
  const undisturbed = await followedSteps(() => false);
  expect(undisturbed).toContain('load silver_sessionized_activity');
  expect(await followedSteps((request) => request % 2 === 0)).toEqual(undisturbed);
});

test('a run whose progress is always refused still gives its result', async () => {
  expect(await followedSteps(() => true)).toEqual([]);
});
