import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { isIPv4, isIPv6 } from 'node:net';
import { hostname, networkInterfaces } from 'node:os';
import { UsageError } from '../../../core/errors.ts';

const TOKEN_VARIABLE = 'CARTLAKE_DASHBOARD_TOKEN';
const SHORTEST_TOKEN = 16;
const LOOPBACK = ['localhost', '127.0.0.1', '::1'];

export interface Access {
  /** The address to listen on. */
  host: string;
  /** Other names by which it is reached. */
  allowHosts?: string[];
  /** Default: the environment's, or else a new one. */
  token?: string;
}

/** The response that a request gets in place of its page: an error, or a redirect after signing in. */
const refusal = (status: number, message: string, headers = {}) => ({ status, message, headers });

export const isLoopback = (host: string): boolean =>
  LOOPBACK.includes(host) || (isIPv4(host) && host.startsWith('127.'));

/** A host as it is written in a URL, where an IPv6 address has brackets. */
export const urlHost = (host: string): string => (isIPv6(host) ? `[${host}]` : host);

/** The host name in `name` or `name:port`. Undefined for any other text. */
function hostNameOf(authority: string): string | undefined {
  return /^[\w.:[\]-]+$/.test(authority) && URL.canParse(`http://${authority}`)
    ? new URL(`http://${authority}`).hostname
    : undefined;
}

const digest = (text: string) => createHash('sha256').update(text).digest();
const isSame = (given: string, secret: string) => timingSafeEqual(digest(given), digest(secret));

/** A browser shares its cookies among all ports of a host, so each dashboard's has the port in its name. */
const cookieName = (host = '') => `cartlake-dashboard-${/:(\d+)$/.exec(host)?.[1] ?? 'default'}`;

/** The token in an Authorization header: a bearer token, or the password of basic authentication. */
function tokenIn(authorization = ''): string {
  const [, scheme = '', value = ''] = /^(\w+) +(.*)$/.exec(authorization) ?? [];
  if (scheme.toLowerCase() === 'bearer') return value;
  const credentials = scheme.toLowerCase() === 'basic' ? Buffer.from(value, 'base64').toString() : '';
  return credentials.replace(/^[^:]*:/, '');
}

/**
 * Who may read the dashboard. `refusalOf` is undefined for a request that may. `linkQuery` signs a browser in, and is
 * empty for a token that the user has set, since that must not end up in a log.
 */
export function accessControl(access: Access) {
  const { host, allowHosts = [], token: given = process.env[TOKEN_VARIABLE] } = access;
  const token = given || randomBytes(24).toString('hex');
  if (token.length < SHORTEST_TOKEN) {
    const fix = `Unset it, or set it to at least ${SHORTEST_TOKEN} random characters, as "openssl rand -hex 16" prints.`;
    throw new UsageError(`${TOKEN_VARIABLE} is too short.`, fix);
  }
  const invalid = allowHosts.find((name) => !hostNameOf(urlHost(name)));
  if (invalid !== undefined)
    throw new UsageError(`"${invalid}" is not a host name.`, 'Give --allow-host a name such as shop.example.');

  const addresses = Object.values(networkInterfaces()).flatMap((list = []) => list.map(({ address }) => address));
  const own = isLoopback(host) ? [] : [hostname(), ...addresses];
  const names = new Set([...LOOPBACK, host, ...own, ...allowHosts].flatMap((name) => hostNameOf(urlHost(name)) ?? []));

  // The cookie holds the token's hash, because a token may have characters that a cookie cannot.
  const session = digest(token).toString('hex');
  const [howToSignIn, challenge] = given
    ? ['Give the token as the password, with any user name.', 'Basic realm="cartlake", charset="UTF-8"']
    : ['Open the link that cartlake printed when the dashboard started. It has the token.', 'Bearer realm="cartlake"'];

  function refusalOf({ method, headers, url = '' }: IncomingMessage) {
    // DNS rebinding: another site can point its own name at this machine, and its scripts could then read the pages.
    if (!names.has(hostNameOf(headers.host ?? '') ?? ''))
      return refusal(403, 'This host name is not the dashboard’s. If it should be, add it with --allow-host.');
    const { origin, 'sec-fetch-site': site = 'none', 'sec-fetch-dest': destination } = headers;
    const isOwn = origin === undefined || [`http://${headers.host}`, `https://${headers.host}`].includes(origin);
    // Another site may link to a page, but may not fetch or embed one.
    if (!isOwn || !(site === 'none' || site === 'same-origin' || destination === 'document'))
      return refusal(403, 'Requests from other sites are refused.');
    if (!url.startsWith('/')) return refusal(400, 'Ask for a path.');
    const address = new URL(`http://dashboard${url}`);
    const inLink = address.searchParams.get('token');
    const cookie = `${cookieName(headers.host)}=${session}`;
    const hasCookie = headers.cookie?.split(/; */).some((one) => isSame(one, cookie));
    if (!hasCookie && ![inLink ?? '', tokenIn(headers.authorization)].some((one) => isSame(one, token)))
      return refusal(401, howToSignIn, { 'WWW-Authenticate': challenge });
    if (method !== 'GET' && method !== 'HEAD') return refusal(405, 'The dashboard only reads.', { Allow: 'GET, HEAD' });
    if (inLink === null) return undefined;
    // The token moves from the address to a cookie. The address is relative, since a proxy may serve us under a path.
    address.searchParams.delete('token');
    const Location = `./${address.pathname.split('/').at(-1)}${address.search}`;
    const signIn = { Location, 'Set-Cookie': `${cookie}; Path=/; HttpOnly; SameSite=Lax` };
    return refusal(303, 'The token is now in a cookie.', signIn);
  }
  return { linkQuery: given ? '' : `?token=${token}`, refusalOf };
}
