import { launch } from './client/cli/launcher.ts';

// The entry point of a standing worker: the same as `cartlake worker`.
void launch(['worker', ...process.argv.slice(2)]);
