import type { Client } from '@temporalio/client';
import type { Erased, RunResult } from '../../runner/result.ts';
import type { Watchers } from '../temporal/watchers.ts';
import { folderOf, type ProjectOptions, runWith, withRunner } from './index.ts';

export interface EraseOptions extends ProjectOptions, Watchers {
  /** Any id or email address of each. The others that the lake links to it are erased too. */
  customers: string[];
  /** Follows no link. */
  only?: boolean;
  dryRun?: boolean;
  /** Gets what a dry run gives, and throws to stop. */
  confirm?: (plan: RunResult) => Promise<void>;
}

/** Erases customers from the lake, for good. The workflow gets only the hashes of their ids. */
export async function erase({
  customers,
  only,
  dryRun,
  confirm,
  ...options
}: EraseOptions): Promise<RunResult & { histories?: string[] }> {
  const plan = await runWith('erase', { customers, only }, options, true);
  if (dryRun) return plan;
  await confirm?.(plan);
  const [{ withLake }, { ErasureLog, normalId }] = await Promise.all([
    import('../local/lake.ts'),
    import('../../lake/erasure/log.ts'),
  ]);
  const hasher = await withLake(folderOf(options), options.settings ?? {}, ({ work }) => new ErasureLog(work).hasher());
  const { linked, ...planned } = plan.erased as Erased;
  const ids = [...customers, ...linked.map(({ id }) => id)];
  const input = { hashes: [...new Set(ids.map((id) => hasher.hashOf(id)))], yes: true };
  return withRunner(
    options,
    async (runner) => {
      const result = await runner.run('erase', input, options);
      const erased = result.erased && {
        ...planned,
        linked,
        purged: result.erased.purged,
        inputs: result.erased.inputs,
      };
      return { ...result, erased, histories: await historiesHolding(await runner.client(), ids.map(normalId)) };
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
