import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import path from 'node:path';
import type { ClientConnectConfig } from '@temporalio/envconfig';
import { messageOf, UsageError } from '../../core/errors.ts';
import { type Lease, type LeaseOptions, leaseServer } from './lease.ts';

/** How to reach a project's Temporal server. */
export interface Server {
  connectionOptions: ClientConnectConfig['connectionOptions'];
  namespace: string;
  /** Undefined for a server that is not the embedded one. */
  lease?: Lease;
}

/** The server that the environment or a `temporal.toml` profile names; with none, the project's embedded one. */
export async function findServer(projectFolder: string, options?: LeaseOptions): Promise<Server> {
  const { connectionOptions, namespace = 'default' } = (await loadConnectionConfig()) ?? {};
  if (connectionOptions?.address) return { connectionOptions, namespace };
  const lease = await leaseServer(projectFolder, options);
  return { connectionOptions: { address: lease.address }, namespace: 'default', lease };
}

export interface ServerLaunch {
  server: Promise<Server>;
  /** An embedded server has been launched, and may not answer yet. */
  isNew: boolean;
}

/** Like `findServer`, but does not wait for a new server, so that the caller can load its libraries meanwhile. */
export function launchServer(projectFolder: string, say: LeaseOptions['say']): Promise<ServerLaunch> {
  return new Promise((resolve, reject) => {
    const server: Promise<Server> = findServer(projectFolder, {
      say,
      onLaunch: () => resolve({ server, isNew: true }),
    });
    server.then(() => resolve({ server, isNew: false }), reject);
  });
}

/** What the `TEMPORAL_*` variables and `temporal.toml` say, if there are any. */
async function loadConnectionConfig(): Promise<ClientConnectConfig | undefined> {
  // Importing envconfig takes a tenth of a second, which would delay the embedded server, so first see if it is needed.
  const { XDG_CONFIG_HOME } = process.env;
  const folders = [
    XDG_CONFIG_HOME,
    path.join(homedir(), '.config'),
    path.join(homedir(), 'Library', 'Application Support'),
  ];
  const hasFile = folders.some((folder) => folder && existsSync(path.join(folder, 'temporalio', 'temporal.toml')));
  if (!hasFile && !Object.keys(process.env).some((name) => name.startsWith('TEMPORAL_'))) return undefined;
  const { loadClientConnectConfig } = await import('@temporalio/envconfig');
  try {
    return loadClientConnectConfig();
  } catch (cause) {
    throw new UsageError(
      `Temporal's settings cannot be read: ${messageOf(cause).split('\n')[0]}.`,
      'Check the TEMPORAL_* variables and temporal.toml.',
      { cause },
    );
  }
}
