import { CartlakeError, codeOf, DataError, explained, TransientError, UsageError } from '../../../core/errors.ts';
import type { Location } from '../../../core/location.ts';
import { plural } from '../../../core/text.ts';
import { addressOf } from './address.ts';

// The SDK's errors can echo a key id, a session token or a credential helper's output. None of them becomes a `cause`.

interface SdkError extends Error {
  $metadata?: { httpStatusCode?: number; clockSkewCorrected?: boolean };
}

export interface Attempted {
  /** Fits "Could not ... LOCATION". */
  verb: string;
  location: Location;
  store: string;
  attempts: number;
}

const TRANSIENT_NAMES = [
  'BadDigest',
  'ConditionalRequestConflict',
  'IncompleteBody',
  'InternalError',
  'OperationAborted',
  'RequestTimeout',
  'ServiceUnavailable',
  'SlowDown',
  'TimeoutError',
  'XAmzContentSHA256Mismatch',
];
const TRANSIENT_STATUSES = [408, 409, 429, 500, 502, 503, 504];
const NETWORK_CODE =
  /^(ECONN\w+|EPIPE|ETIMEDOUT|EHOST\w+|ENET\w+|ENOTFOUND|EAI_AGAIN|EADDRNOTAVAIL|ERR_STREAM_PREMATURE_CLOSE)$/;
const NO_CREDENTIALS = ['CredentialsProviderError', 'TokenProviderError'];
const BAD_CREDENTIALS = ['InvalidAccessKeyId', 'SignatureDoesNotMatch', 'ExpiredToken', 'InvalidToken'];
const WRONG_REGION = ['PermanentRedirect', 'AuthorizationHeaderMalformed', 'IllegalLocationConstraintException'];

export const statusOf = (error: unknown): number | undefined => (error as SdkError).$metadata?.httpStatusCode;

export const isMissingKey = (error: unknown): boolean =>
  statusOf(error) === 404 && (error as SdkError).name !== 'NoSuchBucket';

/** An error like the SDK's, for faults that it does not throw: a stalled connection, or one refused key of a delete. */
export const failure = (name: string, httpStatusCode?: number): Error =>
  Object.assign(new Error(name), { name, $metadata: { httpStatusCode } });

export function isTransient(error: unknown): boolean {
  if (error instanceof CartlakeError) return false;
  const { name, $metadata } = error as SdkError;
  return (
    TRANSIENT_NAMES.includes(name) ||
    TRANSIENT_STATUSES.includes(statusOf(error) ?? 0) ||
    NETWORK_CODE.test(codeOf(error) ?? '') ||
    $metadata?.clockSkewCorrected === true
  );
}

export async function explain(
  error: unknown,
  { verb, location, store, attempts }: Attempted,
  secrets: () => Promise<string[]>,
): Promise<unknown> {
  if (error instanceof CartlakeError) return error;
  // With no credentials there is nothing to hide, and asking again may be slow.
  const hidden = NO_CREDENTIALS.includes((error as SdkError).name) ? [] : await secrets();
  const redacted = (text: string) => hidden.reduce((rest, secret) => rest.replaceAll(secret, '***'), text);
  const name = redacted((error as SdkError).name);
  const status = statusOf(error);
  const failed = `Could not ${verb} ${location}:`;
  if (isTransient(error)) {
    const answered = status !== undefined && codeOf(error) === undefined;
    const cause = answered ? `answered ${status} ${name}` : `cannot be reached (${codeOf(error) ?? name})`;
    return new TransientError(
      `${failed} ${store} ${cause}, after ${plural(attempts, 'attempt')}.`,
      answered ? 'Try again later, or with fewer workers.' : 'Check the network and s3.endpoint.',
    );
  }
  if (NO_CREDENTIALS.includes(name)) {
    return new UsageError(
      `${failed} no AWS credentials were found.`,
      'Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, or sign in again.',
    );
  }
  if (name === 'NoSuchBucket') {
    return new UsageError(
      `${failed} there is no bucket "${addressOf(location).Bucket}" at ${store}.`,
      'Create it, or correct its name.',
    );
  }
  if (BAD_CREDENTIALS.includes(name)) {
    return new UsageError(`${failed} ${store} rejects the credentials (${name}).`, 'Correct or renew them.');
  }
  if (WRONG_REGION.includes(name) || status === 301) {
    return new UsageError(`${failed} the bucket is in another region.`, 'Set s3.region or AWS_REGION to its region.');
  }
  if (status === 401 || status === 403) {
    return new UsageError(
      `${failed} access is denied.`,
      'Check the credentials, and allow them s3:ListBucket, s3:GetObject and, for a lake, s3:PutObject and s3:DeleteObject.',
    );
  }
  if (/CERT|SELF_SIGNED|UNABLE_TO_VERIFY|^EPROTO$|^ERR_SSL/.test(codeOf(error) ?? '')) {
    return new UsageError(
      `${failed} there is no trusted TLS connection to ${store} (${codeOf(error)}).`,
      'Check s3.endpoint, or name the store’s certificate in NODE_EXTRA_CA_CERTS.',
    );
  }
  // A fault of this machine's disk, while a file was read or saved.
  if (status === undefined && 'syscall' in (error as SdkError)) return explained(error);
  const [firstLine = ''] = redacted((error as SdkError).message).split('\n');
  return new DataError(
    `${failed} ${[status, name].filter(Boolean).join(' ')}: ${firstLine.replace(/\.?$/, '.')}`,
    `Check the location, and that ${store} is an S3 store.`,
  );
}
