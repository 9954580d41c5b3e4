import type { Client } from '@temporalio/client';
import type { RunResult } from '../activities/result.ts';
import { folderOf, type ProjectOptions, runWith, withRunner } from './library.ts';
import type { Watchers } from './watchers.ts';

export interface EraseOptions extends ProjectOptions, Watchers {
  /** Their ids, as `customer_id` or `user_id` has them. */
  customers: string[];
  dryRun?: boolean;
  /** Gets what a dry run gives, and throws to stop. */
  confirm?: (plan: RunResult) => Promise<void>;
}

/** Erases customers from the lake, for good. The workflow gets only the hashes of their ids. */
export async function erase({
  customers,
  dryRun,
  confirm,
  ...options
}: EraseOptions): Promise<RunResult & { histories?: string[] }> {
  const plan = await runWith('erase', { customers }, options, true);
  if (dryRun) return plan;
  await confirm?.(plan);
  const [{ withLake }, { ErasureLog, normalId }] = await Promise.all([
    import('./local.ts'),
    import('../lake/erasure/log.ts'),
  ]);
  const hasher = await withLake(folderOf(options), options.settings ?? {}, ({ work }) => new ErasureLog(work).hasher());
  const input = { hashes: [...new Set(customers.map((id) => hasher.hashOf(id)))], yes: true };
  return withRunner(
    options,
    async (runner) => {
      const result = await runner.run('erase', input, options);
      const erased = result.erased && { ...result.erased, rows: plan.erased?.rows ?? {} };
      return { ...result, erased, histories: await historiesHolding(await runner.client(), customers.map(normalId)) };
    },
    { workflow: 'erase', ...input },
  );
}

/** The ids of the workflows whose histories name one of the customers. */
async function historiesHolding(client: Client, ids: string[]): Promise<string[]> {
  const patterns = ids.map((id) => {
    const text = id.replace(/[^\w\s]/g, '\\$&');
    // A number counts only as the value of an id, or in the example that a message gives.
    const before = /^\d+$/.test(id)
      ? '(?:(?:customer|user)(?:_?id|s)[\\\\":\\[\\s]+(?:[\\d\\s,"]*,[\\s"]*)?|such as )'
      : '(?<![\\w.@-])';
    return new RegExp(`${before}${text}(?![\\w@-]|\\.\\w)`, 'i');
  });
  const found = new Set<string>();
  for await (const { workflowId, runId } of client.workflow.list()) {
    const texts = textsIn(await client.workflow.getHandle(workflowId, runId).fetchHistory());
    if (texts.some((text) => patterns.some((pattern) => pattern.test(text)))) found.add(workflowId);
  }
  return [...found].sort();
}

function textsIn(value: unknown): string[] {
  if (value instanceof Uint8Array) return [Buffer.from(value).toString()];
  if (typeof value === 'string') return [value];
  return value && typeof value === 'object' ? Object.values(value).flatMap(textsIn) : [];
}
