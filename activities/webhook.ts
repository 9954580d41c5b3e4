import { unescape as percentDecoded } from 'node:querystring';
import { codeOf, TransientError } from '../core/errors.ts';
import type { FailureNotice } from './messages.ts';

const PATIENCE_MS = 5000;

/** Tells a webhook of a failed run. `text` is what chat services show. */
export async function notify(url: string, { request, error }: FailureNotice): Promise<void> {
  const { workflow, id: workflowId } = request;
  // An error may quote data, and Slack reads `<...>` as a mention or a link.
  const text = `cartlake: ${workflow} failed (${workflowId}). ${error}`
    .replaceAll('&', '&amp;')
    .replaceAll('<', '&lt;')
    .replaceAll('>', '&gt;');
  // Errors leave the URL out, since it is often a secret.
  const failed = (why: string) =>
    new TransientError(`The webhook was not told of the failure (${why}).`, 'Check the webhook setting.');
  const target = new URL(url);
  const credentials = percentDecoded(`${target.username}:${target.password}`);
  Object.assign(target, { username: '', password: '' });
  const response = await fetch(target, {
    method: 'POST',
    headers: {
      'content-type': 'application/json',
      ...(credentials !== ':' && { authorization: `Basic ${Buffer.from(credentials).toString('base64')}` }),
    },
    body: JSON.stringify({ status: 'failed', workflow, workflowId, error, text }),
    redirect: 'manual',
    signal: AbortSignal.timeout(PATIENCE_MS),
  }).catch((cause) => {
    throw failed(codeOf(cause.cause) ?? cause.name);
  });
  await response.body?.cancel();
  if (!response.ok) throw failed(`status ${response.status}`);
}
