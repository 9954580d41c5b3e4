import type { Client } from '@temporalio/client';
import type { Erased, RunResult } from '../../runner/result.ts';
import { folderOf, runOnServer, runOrDryRun, type WorkflowOptions } from './run-on-server.ts';

interface EraseOptions extends WorkflowOptions {
  /** Any id or email address of each. The others that the lake links to it are erased too. */
  customers: string[];
  /** Erases only the ids that are given, and none that is linked to them. */
  only?: boolean;
  dryRun?: boolean;
  /** Called with the result of a dry run, before anything is erased. It throws to stop the erasure. */
  confirm?: (plan: RunResult) => Promise<void>;
}

/** Erases customers from the lake, for good. The workflow gets only the hashes of their ids. */
export async function erase(options: EraseOptions): Promise<RunResult & { histories?: string[] }> {
  const { customers, only } = options;
  const plan = await runOrDryRun('erase', { customers, only }, { ...options, dryRun: true });
  if (options.dryRun) return plan;
  await options.confirm?.(plan);
  const { withLake } = await import('../local/lake.ts');
  const { ErasureLog, normalId } = await import('../../lake/erasure/log.ts');
  const hasher = await withLake(folderOf(options), options.settings ?? {}, ({ work }) => new ErasureLog(work).hasher());
  const { linked, ...planned } = plan.erased as Erased;
  const ids = [...customers, ...linked.map(({ id }) => id)];
  const input = { hashes: [...new Set(ids.map((id) => hasher.hashOf(id)))], yes: true };
  return runOnServer('erase', input, options, async (connection, handle) => {
    const { followRun } = await import('../temporal/follow.ts');
    const result = await followRun(connection, handle, options.onProgress);
    const erased = result.erased && { ...planned, linked, purged: result.erased.purged, inputs: result.erased.inputs };
    return { ...result, erased, histories: await historiesNaming(connection.client, ids.map(normalId)) };
  });
}

/** The ids of the workflows whose histories name one of the customers. */
async function historiesNaming(client: Client, ids: string[]): Promise<string[]> {
  const patterns = ids.map((id) => {
    const text = id.replace(/[^\w\s]/g, '\\$&');
    // Histories are full of numbers, so a numeric id counts only after a customer's key, or as a message's example.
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
