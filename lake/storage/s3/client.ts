import { createHash } from 'node:crypto';
import { isIP } from 'node:net';
import { S3, type S3ClientConfig } from '@aws-sdk/client-s3';
import { loadConfig, NODE_REGION_CONFIG_FILE_OPTIONS, NODE_REGION_CONFIG_OPTIONS } from '@smithy/core/config';
import { messageOf, UsageError } from '../../../core/errors.ts';
import { MINUTE } from '../../../core/units.ts';
import { isDirectoryBucket } from './address.ts';
import { isTransient, type SdkError } from './failures.ts';

/** Each overrides what the AWS SDK would take from the environment or a profile. */
export type S3Settings = Omit<S3ClientConfig, 'endpoint'> & { endpoint?: string };

/** AWS redirects from here to a bucket's own region, and other stores accept it. */
const FALLBACK_REGION = 'us-east-1';

/** A client, and the store that it talks to, fit for a message. */
export async function openClient(settings: S3Settings): Promise<{ client: S3; store: string }> {
  // The notice is about later SDK versions, and would appear in every command's output.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const written = settings.endpoint ?? (await configuredEndpoint());
  const endpoint = written === undefined ? undefined : checkedEndpoint(written);
  // An address, "localhost" or a container's name has no subdomains for buckets.
  const hasNoSubdomains = endpoint && (isIP(endpoint.hostname) !== 0 || !endpoint.hostname.includes('.'));
  const client = new S3({
    maxAttempts: Number.parseInt(process.env.AWS_MAX_ATTEMPTS ?? '', 10) || 8,
    requestHandler: { connectionTimeout: MINUTE, socketTimeout: MINUTE },
    ...settings,
    endpoint: written,
    region: settings.region ?? (await configuredRegion(endpoint)),
    followRegionRedirects: endpoint === undefined,
    forcePathStyle: settings.forcePathStyle ?? hasNoSubdomains,
    // Many stores reject the newer checksums.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
  });
  client.middlewareStack.add(withContentMd5, { step: 'build', priority: 'low' });
  // By itself, the SDK would not retry a conflict between two conditional writes.
  const markRetryable = (error: SdkError) =>
    Promise.reject(Object.assign(error, isTransient(error) && { $retryable: {} }));
  client.middlewareStack.add((next) => (args) => next(args).catch(markRetryable), { step: 'finalizeRequest' });
  return { client, store: endpoint?.origin ?? 'Amazon S3' };
}

/**
 * Stores check a body against this checksum, and several refuse `DeleteObjects` without it, or with another. Only
 * directory buckets do not support it.
 */
function withContentMd5<Args extends { input: object; request: unknown }, Reply>(next: (args: Args) => Reply) {
  return (args: Args): Reply => {
    const { headers, body } = args.request as { headers: Record<string, string>; body?: string | Uint8Array };
    const { Bucket = '' } = args.input as { Bucket?: string };
    if (body?.length && !isDirectoryBucket(Bucket)) {
      for (const name of Object.keys(headers)) if (/^x-amz-(sdk-)?checksum-/i.test(name)) delete headers[name];
      headers['content-md5'] = createHash('md5').update(body).digest('base64');
    }
    return next(args);
  };
}

async function configuredEndpoint(): Promise<string | undefined> {
  try {
    return await new S3().config.serviceConfiguredEndpoint?.();
  } catch (error) {
    throw new UsageError(`The AWS configuration cannot be read: ${messageOf(error)}`, 'Fix it, or set s3.endpoint.');
  }
}

/** A wrong endpoint is never repeated in a message, since it may hold a password. */
function checkedEndpoint(written: string): URL {
  if (written.includes('@')) {
    throw new UsageError(
      'The S3 endpoint has credentials in it.',
      'Take them out, and set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.',
    );
  }
  const url = URL.canParse(written) ? new URL(written) : undefined;
  if (url && ['http:', 'https:'].includes(url.protocol) && url.search === '') return url;
  throw new UsageError(
    'The S3 endpoint is not a plain http or https URL.',
    'Write s3.endpoint or AWS_ENDPOINT_URL like "https://storage.example.com:9000".',
  );
}

function configuredRegion(endpoint: URL | undefined): Promise<string> {
  return loadConfig(
    {
      ...NODE_REGION_CONFIG_OPTIONS,
      environmentVariableSelector: (env) => env.AWS_REGION || env.AWS_DEFAULT_REGION || undefined,
      // The SDK's last resort asks the EC2 metadata service, which knows nothing of another store.
      ...(endpoint && { default: FALLBACK_REGION }),
    },
    NODE_REGION_CONFIG_FILE_OPTIONS,
  )().catch(() => FALLBACK_REGION);
}
