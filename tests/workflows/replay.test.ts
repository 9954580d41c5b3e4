import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { Worker } from '@temporalio/worker';
import { expect, test } from 'vitest';
import { builtFile } from '../../client/installation.ts';
import { installRuntime } from '../../client/temporal/runtime.ts';

const FOLDER = path.join(import.meta.dirname, 'histories');
const historyIn = (name) => JSON.parse(readFileSync(path.join(FOLDER, name), 'utf8'));

function replay(history) {
  installRuntime();
  const workflowBundle = { code: readFileSync(builtFile('workflows.js'), 'utf8') };
  // A watch names its batches after its own id.
  const { workflowId } = history.events[0].workflowExecutionStartedEventAttributes;
  return Worker.runReplayHistory({ workflowBundle }, history, workflowId);
}

test.each(readdirSync(FOLDER).filter((name) => name.endsWith('.json')))('%s replays', async (name) => {
  await expect(replay(historyIn(name))).resolves.toBeUndefined();
});

test('a history that the workflow would not have made does not replay', async () => {
  const history = historyIn('sharded.json');
  const scheduled = history.events.find((event) => event.activityTaskScheduledEventAttributes);
  scheduled.activityTaskScheduledEventAttributes.activityType.name = 'load';
  await expect(replay(history)).rejects.toThrow(/nondetermin/i);
});
