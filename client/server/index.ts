import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import path from 'node:path';
import type { ClientConnectConfig } from '@temporalio/envconfig';
import { type Lease, type LeaseOptions, leaseServer } from './lease.ts';

/** Where a project's Temporal is. */
export interface Server {
  connectionOptions: ClientConnectConfig['connectionOptions'];
  namespace: string;
  /** Undefined for a server that is not the embedded one. */
  lease?: Lease;
}

/** The server that the environment or a `temporal.toml` profile names; with none, the project's embedded one. */
export async function findServer(projectFolder: string, options?: LeaseOptions): Promise<Server> {
  const { connectionOptions, namespace = 'default' } = (await configured()) ?? {};
  if (connectionOptions?.address) return { connectionOptions, namespace };
  const lease = await leaseServer(projectFolder, options);
  return { connectionOptions: { address: lease.address }, namespace: 'default', lease };
}

async function configured(): Promise<ClientConnectConfig | undefined> {
  // The loader takes a tenth of a second, during which the embedded server could already be starting.
  const { XDG_CONFIG_HOME } = process.env;
  const folders = [
    XDG_CONFIG_HOME,
    path.join(homedir(), '.config'),
    path.join(homedir(), 'Library', 'Application Support'),
  ];
  const hasFile = folders.some((folder) => folder && existsSync(path.join(folder, 'temporalio', 'temporal.toml')));
  if (!hasFile && !Object.keys(process.env).some((name) => name.startsWith('TEMPORAL_'))) return undefined;
  return (await import('./profile.ts')).loadProfile();
}
