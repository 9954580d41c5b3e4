import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { homedir } from 'node:os';
import path from 'node:path';

export const cacheFolder = (name = '') =>
  path.join(process.env.XDG_CACHE_HOME || path.join(homedir(), '.cache'), 'cartlake', name);

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** The files of a new certificate for 127.0.0.1, and of its key. */
export function selfSigned(folder) {
  const [certificate, key] = ['server.crt', 'server.key'].map((name) => path.join(folder, name));
  const request =
    'req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=cartlake-test -addext subjectAltName=IP:127.0.0.1';
  execFileSync('openssl', [...request.split(' '), '-out', certificate, '-keyout', key], { stdio: 'ignore' });
  return { certificate, key };
}
