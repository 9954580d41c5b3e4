import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { onTestFinished } from 'vitest';
import { Engine } from '../../engine/engine.ts';
import { LocalStorage } from '../../lake/storage/local.ts';
import { Workspace } from '../../lake/workspace.ts';

/** A folder that is removed after the test. */
export function temporaryFolder() {
  const folder = realpathSync(mkdtempSync(path.join(tmpdir(), 'cartlake-test-')));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  return folder;
}

export function writeFile(folder, name, content) {
  const file = path.join(folder, name);
  mkdirSync(path.dirname(file), { recursive: true });
  writeFileSync(file, content);
  return file;
}

/** A real engine and a lake in `folder/lake`, closed after the test. */
export async function openWorkspace({ folder = temporaryFolder(), threads, ...options } = {}) {
  const engine = await Engine.open({ spillFolder: path.join(folder, 'spill'), threads });
  const lake = path.join(folder, 'lake');
  const staging = path.join(lake, '_staging');
  const work = new Workspace({
    engine,
    storage: new LocalStorage(),
    lake,
    staging,
    scratch: staging,
    timeZone: 'UTC',
    ...options,
  });
  onTestFinished(async () => {
    await work.close();
    engine.close();
  });
  return { work, folder };
}
