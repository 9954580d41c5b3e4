import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { leaseServer } from '../../client/server/lease.ts';

/** Starts the one real Temporal server that the tests share, and keeps them away from any other. */
export default async function setup({ provide }) {
  for (const name of Object.keys(process.env)) if (/^(TEMPORAL_|CARTLAKE_)/.test(name)) delete process.env[name];
  const folder = mkdtempSync(path.join(tmpdir(), 'cartlake-test-server-'));
  process.env.TEMPORAL_CONFIG_FILE = path.join(folder, 'no-profiles.toml');
  const lease = await leaseServer(folder, { say: console.log });
  provide('temporal', { address: lease.address, uiUrl: lease.uiUrl });
  provide('sharedFolder', folder);
  return async () => {
    await lease.release();
    rmSync(folder, { recursive: true, force: true });
  };
}
