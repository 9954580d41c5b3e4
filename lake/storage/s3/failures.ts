import { isThrottlingError, isTransientError } from '@smithy/core/retry';
import { codeOf, DataError, explained, TransientError, UsageError } from '../../../core/errors.ts';
import type { Location } from '../../../core/location.ts';
import { plural } from '../../../core/text.ts';
import { addressOf } from './address.ts';

export type SdkError = Parameters<typeof isTransientError>[0];

/** The faults that may pass, beside those that the SDK knows. */
const TRANSIENT = /^(408|409|BadDigest|IncompleteBody|InternalError|NoSuchUpload|XAmzContentSHA256Mismatch)$/;
const BAD_CREDENTIALS = ['InvalidAccessKeyId', 'SignatureDoesNotMatch', 'ExpiredToken', 'InvalidToken'];
const WRONG_REGION = ['PermanentRedirect', 'AuthorizationHeaderMalformed', 'IllegalLocationConstraintException'];

export const statusOf = (error: SdkError): number | undefined => error.$metadata?.httpStatusCode;

export const isTransient = (error: SdkError): boolean =>
  isTransientError(error) ||
  isThrottlingError(error) ||
  [error.name, statusOf(error)].some((sign) => TRANSIENT.test(String(sign)));

export function ifMissingKey(error: SdkError): undefined {
  if (statusOf(error) !== 404 || error.name === 'NoSuchBucket') throw error;
}

/**
 * Gives an error of the SDK its cause and fix. Such an error can echo a key id, a session token or a credential helper's
 * output, so it never becomes the `cause`, and `secrets` are taken out of its text.
 */
export function explain(error: SdkError, verb: string, location: Location, store: string, secrets: string[]): unknown {
  const redacted = (text: string) => secrets.reduce((rest, secret) => rest.replaceAll(secret, '***'), text);
  const [name, status, code] = [redacted(error.name), statusOf(error), codeOf(error)];
  const failed = `Could not ${verb} ${location}:`;
  const refusal = (cause: string, fix: string) => new UsageError(`${failed} ${cause}.`, fix);
  if (/^(Credentials|Token)ProviderError$/.test(name))
    return refusal(
      'no AWS credentials were found',
      'Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, or sign in again.',
    );
  if (isTransient(error)) {
    const answered = status !== undefined && code === undefined;
    const cause = answered ? `answered ${status} ${name}` : `cannot be reached (${code ?? name})`;
    return new TransientError(
      `${failed} ${store} ${cause}, after ${plural(error.$metadata?.attempts ?? 1, 'attempt')}.`,
      answered ? 'Try again later, or with fewer workers.' : 'Check the network and s3.endpoint.',
    );
  }
  if (name === 'NoSuchBucket')
    return refusal(`there is no bucket "${addressOf(location).Bucket}" at ${store}`, 'Create it, or correct its name.');
  if (BAD_CREDENTIALS.includes(name))
    return refusal(`${store} rejects the credentials (${name})`, 'Correct or renew them.');
  if (WRONG_REGION.includes(name) || status === 301)
    return refusal('the bucket is in another region', 'Set s3.region or AWS_REGION to its region.');
  if (status === 401 || status === 403 || name === 'AccessDenied')
    return refusal(
      'access is denied',
      'Check the credentials, and allow them s3:ListBucket, s3:GetObject and, for a lake, s3:PutObject and s3:DeleteObject.',
    );
  if (/CERT|UNABLE_TO_VERIFY|^EPROTO$|^ERR_SSL/.test(code ?? ''))
    return refusal(
      `there is no trusted TLS connection to ${store} (${code})`,
      'Check s3.endpoint, or name the store’s certificate in NODE_EXTRA_CA_CERTS.',
    );
  // A fault of this machine, such as a full disk while a file was saved.
  if (status === undefined && 'syscall' in error) return explained(error);
  const [firstLine = ''] = redacted(error.message).split('\n');
  return new DataError(
    `${failed} ${[status, name].filter(Boolean).join(' ')}: ${firstLine.replace(/\.?$/, '.')}`,
    `Check the location, and that ${store} is an S3 store.`,
  );
}
