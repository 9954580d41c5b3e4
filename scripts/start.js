import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import path from 'node:path';

// Shows cartlake at work on a sample shop. Called again, it adds newer data first.

const SHOP = 'sample-shop';
const cli = path.resolve('dist/cli.cjs');

function cartlake(cwd, ...args) {
  console.log(`\n$ cartlake ${args.join(' ')}`);
  const { status } = spawnSync(process.execPath, [cli, ...args], { cwd, stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}

if (existsSync(path.join(SHOP, 'cartlake.yaml'))) cartlake(SHOP, 'generate');
else cartlake('.', 'init', SHOP);
cartlake(SHOP, 'run', 'all', '--report');
