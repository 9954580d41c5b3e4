import { UsageError } from '../../core/errors.ts';

/** A safe commit has to flush a folder, which Windows cannot. */
export function assertSupportedPlatform(): void {
  if (process.platform !== 'win32') return;
  throw new UsageError(
    'cartlake does not run on Windows itself.',
    'Run it in WSL ("wsl --install"), with the project in your Linux home folder.',
  );
}
