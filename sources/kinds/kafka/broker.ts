import { isIP } from 'node:net';
import * as kafka from '@platformatic/kafka';
import { codeOf, DataError, messageOf, TransientError, Unreachable, UsageError } from '../../../core/errors.ts';
import { IdlePool, type Pooled } from '../../../core/idle-pool.ts';
import { isCertificateError, readPem } from '../../../core/pem.ts';
import type { KafkaSettings } from '../../../core/settings/servers.ts';
import { completeCodecs } from './codecs.ts';

const CONNECT_MS = 4000;
const REQUEST_MS = 20_000;

export interface Address {
  host: string;
  port: number;
}

/** A source's settings, and their name for messages: `sources.NAME.kafka`. */
export interface Cluster {
  settings: KafkaSettings;
  setting: string;
  signal?: AbortSignal;
}

/** A connection, and the versions of each request that its broker knows. */
export class Broker implements Pooled {
  private versions: { apiKey: number; minVersion: number; maxVersion: number }[] = [];

  private constructor(readonly connection: kafka.Connection) {}

  static async connect(cluster: Cluster, { host, port }: Address): Promise<Broker> {
    const broker = new Broker(new kafka.Connection('cartlake', optionsFor(cluster, host)));
    const { connection } = broker;
    // Each pending request fails with the error too. Without a listener, Node would end the process.
    connection.on('error', () => {});
    const silence = setTimeout(() => broker.destroy(), CONNECT_MS);
    let isConnected = false;
    try {
      await connection.connect(host, port);
      isConnected = true;
      broker.versions = (await kafka.apiVersionsV3.api.async(connection, 'cartlake', '1')).apiKeys;
      return broker;
    } catch (error) {
      broker.destroy();
      throw connectionError(cluster, `${host}:${port}`, error, isConnected);
    } finally {
      clearTimeout(silence);
    }
  }

  /** Picks the first of these versions of a request that the broker supports. */
  pick<Api extends { key: number; version: number }>(...offered: { api: Api }[]): Api {
    const isKnown = ({ key, version }: Api) =>
      this.versions.some((one) => one.apiKey === key && one.minVersion <= version && version <= one.maxVersion);
    const found = offered.find(({ api }) => isKnown(api));
    if (!found) throw new DataError('This Kafka broker is too old.', 'Use version 2.8 or later.');
    return found.api;
  }

  isOpen = () => this.connection.isConnected();
  keepProcessAlive = (keeps: boolean) => void this.connection.socket[keeps ? 'ref' : 'unref']();
  destroy(): void {
    this.connection.socket?.destroy();
    this.connection.close(() => {});
  }
}

const pool = new IdlePool<Broker>();

export async function withBroker<Result>(
  cluster: Cluster,
  address: Address,
  action: (broker: Broker) => Promise<Result>,
): Promise<Result> {
  await completeCodecs();
  const key = JSON.stringify([address, optionsFor(cluster, address.host)]);
  return pool.use(
    key,
    () => Broker.connect(cluster, address),
    cluster.signal,
    (broker) => action(broker).catch((error) => Promise.reject(requestError(cluster, error))),
  );
}

/** Asks the brokers of the settings in turn, until one answers. */
export async function withAnyBroker<Result>(
  cluster: Cluster,
  action: (broker: Broker) => Promise<Result>,
): Promise<Result> {
  let first: unknown;
  for (const written of cluster.settings.brokers) {
    const [, host = '', port = '9092'] = /^\[?(.+?)\]?(?::(\d+))?$/.exec(written) ?? [];
    try {
      return await withBroker(cluster, { host, port: Number(port) }, action);
    } catch (error) {
      if (!(error instanceof TransientError)) throw error;
      first ??= error;
    }
  }
  throw first;
}

function optionsFor({ settings: { tls, sasl }, setting }: Cluster, host: string): kafka.ConnectionOptions {
  const { KAFKA_USERNAME: username, KAFKA_PASSWORD: password } = process.env;
  if (sasl && !(username && password))
    throw new UsageError(`${setting}.sasl needs a user.`, 'Set KAFKA_USERNAME and KAFKA_PASSWORD in the environment.');
  const pem = (variable: string) => readPem(process.env[variable], variable);
  return {
    connectTimeout: CONNECT_MS,
    requestTimeout: REQUEST_MS,
    ...(tls && {
      tls: { ca: pem('KAFKA_SSL_CA'), cert: pem('KAFKA_SSL_CERT'), key: pem('KAFKA_SSL_KEY') },
      tlsServerName: !isIP(host),
    }),
    ...(sasl && { sasl: { mechanism: sasl, username, password } }),
  };
}

/** An error, and all that it wraps. */
function chainOf(error: unknown): unknown[] {
  const { cause, errors = [] } = (error ?? {}) as { cause?: unknown; errors?: unknown[] };
  return error ? [error, ...[cause, ...errors].flatMap(chainOf)] : [];
}

/** The names of the errors in a broker's answer, such as `OFFSET_OUT_OF_RANGE`. */
export const answersIn = (error: unknown): string[] =>
  chainOf(error).flatMap((one) => (one as { apiId?: string }).apiId ?? []);

function connectionError({ settings, setting }: Cluster, address: string, error: unknown, isConnected: boolean) {
  const chain = chainOf(error);
  const answers = answersIn(error);
  const certificate = chain.find(isCertificateError);
  if (certificate)
    return new UsageError(
      `The certificate of the Kafka broker at ${address} is not trusted (${codeOf(certificate)}).`,
      `Name the file of its authority in KAFKA_SSL_CA, and use the certificate's host in ${setting}.brokers.`,
    );
  if (answers.includes('UNSUPPORTED_SASL_MECHANISM') || answers.includes('ILLEGAL_SASL_STATE'))
    return new UsageError(`The Kafka broker at ${address} does not take ${settings.sasl}.`, `Correct ${setting}.sasl.`);
  if (answers.includes('SASL_AUTHENTICATION_FAILED'))
    return new UsageError(
      `The Kafka broker at ${address} refused the user.`,
      `Check KAFKA_USERNAME, KAFKA_PASSWORD and ${setting}.sasl.`,
    );
  const code = chain.map(codeOf).findLast((one) => one && !one.startsWith('PLT_'));
  return new Unreachable(
    isConnected || !code || /^(ECONNRESET|ERR_SSL)/.test(code)
      ? `No Kafka broker answers at ${address}.`
      : `The Kafka broker at ${address} cannot be reached (${code}).`,
    `Check that it is up, and check ${setting}.brokers and ${setting}.tls.`,
  );
}

function requestError({ settings: { topic, sasl }, setting }: Cluster, error: unknown): unknown {
  if (!(error instanceof Error) || !kafka.GenericError.isGenericError(error)) return error;
  const [answer] = answersIn(error);
  if (answer?.endsWith('AUTHORIZATION_FAILED'))
    return new UsageError(`Kafka does not let this user read ${topic}.`, `Grant it Read, or correct ${setting}.topic.`);
  return new TransientError(
    `Kafka failed while ${topic} was read: ${answer ?? messageOf(error).replace(/\.$/, '')}.`,
    `Check that its brokers are up${sasl ? '' : `, and whether they need ${setting}.sasl`}. Nothing was lost.`,
  );
}
