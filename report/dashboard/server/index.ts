import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { codeOf, messageOf, UsageError } from '../../../core/errors.ts';
import { type Access, accessControl, isLoopback, urlHost } from './access.ts';
import type { Responder, ResponderOptions } from './responder.ts';

const HEADERS = {
  'Content-Security-Policy':
    "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
  'Cache-Control': 'no-store',
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Referrer-Policy': 'no-referrer',
  'X-Content-Type-Options': 'nosniff',
};

interface DashboardOptions extends Access, ResponderOptions {
  port: number;
  /** Use any free port if `port` is taken. */
  anyPort?: boolean;
  /** Open the project and the lake only at the first request. */
  lazy?: boolean;
}

/** Serves the lake of the project in `folder`. `url` has the token, if the dashboard made it. */
export async function serveDashboard(folder: string, options: DashboardOptions) {
  const { host, port, anyPort, warn } = options;
  const { linkQuery, refusalOf } = accessControl(options);
  let opened: Promise<Responder> | undefined;
  const responder = () => {
    opened ??= import('./responder.ts').then(({ Responder }) => Responder.open(folder, options));
    // A failure is not kept, since the user may correct the project's settings before the next request.
    opened.catch(() => {
      opened = undefined;
    });
    return opened;
  };

  async function handle(request: IncomingMessage, response: ServerResponse) {
    for (const [name, value] of Object.entries(HEADERS)) response.setHeader(name, value);
    const refuse = (status: number, message: string, headers = {}) =>
      response.writeHead(status, { ...headers, 'Content-Type': 'text/plain; charset=utf-8' }).end(`${message}\n`);
    const refusal = refusalOf(request);
    if (refusal) return refuse(refusal.status, refusal.message, refusal.headers);
    try {
      return await (await responder()).respond(new URL(`http://dashboard${request.url}`), response);
    } catch (error) {
      warn(messageOf(error));
      return response.headersSent ? response.destroy() : refuse(500, messageOf(error));
    }
  }

  const server = createServer(handle);
  const close = async () => {
    server.close();
    server.closeAllConnections();
    await (await opened?.catch(() => undefined))?.close();
  };
  const listen = (on: number) => once(server.listen(on, host), 'listening');
  await listen(port)
    .catch((error) => (anyPort && codeOf(error) === 'EADDRINUSE' ? listen(0) : Promise.reject(error)))
    .catch((cause) => {
      throw new UsageError(
        `The dashboard cannot listen on ${urlHost(host)}:${port}: ${messageOf(cause)}.`,
        'Give it a free port, on an address of this machine.',
        { cause },
      );
    });
  try {
    if (!options.lazy) await responder();
  } catch (error) {
    await close();
    throw error;
  }
  const name = host === '0.0.0.0' || host === '::' ? 'localhost' : urlHost(host);
  const url = `http://${name}:${(server.address() as AddressInfo).port}/${linkQuery}`;
  return { url, isLoopback: isLoopback(host), close };
}
