import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { isIPv4, isIPv6 } from 'node:net';
import { hostname, networkInterfaces } from 'node:os';
import { UsageError } from '../../core/errors.ts';

const TOKEN_VARIABLE = 'CARTLAKE_DASHBOARD_TOKEN';
const SHORTEST_TOKEN = 16;
const LOOPBACK = ['localhost', '127.0.0.1', '::1'];

export interface Access {
  /** The address to listen on. */
  host: string;
  /** Other names by which it is reached. */
  allowHosts?: string[];
  /** Default: the environment's. */
  token?: string;
}

export interface Refusal {
  status: number;
  message: string;
  headers?: Record<string, string>;
}

export const isLoopback = (host: string): boolean =>
  LOOPBACK.includes(host) || (isIPv4(host) && host.startsWith('127.'));

/** As a URL has it. */
export const inUrl = (host: string): string => (isIPv6(host) ? `[${host}]` : host);

/** The name in `name:port`, if that is all the text. */
function nameIn(authority: string): string | undefined {
  return /^[\w.:[\]-]+$/.test(authority) && URL.canParse(`http://${authority}`)
    ? new URL(`http://${authority}`).hostname
    : undefined;
}

const digest = (text: string) => createHash('sha256').update(text).digest();

/** A browser sends it as the password, with any user name. */
function tokenIn(authorization = ''): string {
  const [, scheme = '', value = ''] = /^(\w+) +(.*)$/.exec(authorization) ?? [];
  if (scheme.toLowerCase() === 'bearer') return value;
  return scheme.toLowerCase() === 'basic'
    ? Buffer.from(value, 'base64')
        .toString()
        .replace(/^[^:]*:/, '')
    : '';
}

/** Says why a request is refused. It throws if the access asked for would leave customer data open to others. */
export function guard(access: Access): (request: IncomingMessage) => Refusal | undefined {
  const { host, allowHosts = [], token = process.env[TOKEN_VARIABLE] } = access;
  const fix = `Set ${TOKEN_VARIABLE} to at least ${SHORTEST_TOKEN} random characters, as "openssl rand -hex 16" prints.`;
  if (!token && (!isLoopback(host) || allowHosts.length > 0))
    throw new UsageError('The dashboard holds customer data, so it needs a token to be reached from elsewhere.', fix);
  if (token && token.length < SHORTEST_TOKEN) throw new UsageError(`${TOKEN_VARIABLE} is too short.`, fix);
  const invalid = allowHosts.find((name) => !nameIn(inUrl(name)));
  if (invalid !== undefined)
    throw new UsageError(`"${invalid}" is not a host name.`, 'Give --allow-host a name such as shop.example.');

  const addresses = Object.values(networkInterfaces()).flatMap((list = []) => list.map(({ address }) => address));
  const own = isLoopback(host) ? [] : [hostname(), ...addresses];
  const names = new Set([...LOOPBACK, host, ...own, ...allowHosts].flatMap((name) => nameIn(inUrl(name)) ?? []));

  return ({ method, headers }) => {
    // Another site can point its own name at this machine, and so read it as its own.
    if (!names.has(nameIn(headers.host ?? '') ?? ''))
      return {
        status: 403,
        message: 'This host name is not the dashboard’s. If it should be, add it with --allow-host.',
      };
    const { origin, 'sec-fetch-site': site = 'none', 'sec-fetch-dest': destination } = headers;
    const isOwn = origin === undefined || [`http://${headers.host}`, `https://${headers.host}`].includes(origin);
    // Another site may link here, and nothing more.
    if (!isOwn || !(site === 'none' || site === 'same-origin' || destination === 'document'))
      return { status: 403, message: 'Requests from other sites are refused.' };
    if (token && !timingSafeEqual(digest(tokenIn(headers.authorization)), digest(token))) {
      const challenge = { 'WWW-Authenticate': 'Basic realm="cartlake", charset="UTF-8"' };
      return { status: 401, message: 'Give the token as the password, with any user name.', headers: challenge };
    }
    if (method !== 'GET' && method !== 'HEAD')
      return { status: 405, message: 'The dashboard only reads.', headers: { Allow: 'GET, HEAD' } };
    return undefined;
  };
}
