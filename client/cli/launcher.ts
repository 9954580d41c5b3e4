import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Script } from 'node:vm';
import { builtFile } from '../installation.ts';
import { CodeCache } from './code-cache.ts';
import type * as Program from './program.ts';

/** Runs a command from the bundled program. Compiling that is a third of a command's start-up, so the result is kept. */
export function launch(args: string[]): Promise<void> {
  // Each running query holds a thread of the pool, and file access must not queue behind them.
  process.env.UV_THREADPOOL_SIZE ??= '32';

  const needsNoCommand = /^(?:-h|--help|-V|--version)?$/.test(args.join(' '));
  const filename = builtFile(needsNoCommand ? 'help.cjs' : 'program.cjs');
  const source = readFileSync(filename);
  const cache = new CodeCache(source, args[0]);
  const cachedData = cache.read();
  const script = new Script(source.toString('latin1'), { filename, cachedData });
  if (!cachedData || script.cachedDataRejected) {
    // By its end, a command that went well has compiled what the next one needs.
    process.once('exit', (code) => code === 0 && cache.write(script.createCachedData()));
  }
  const module = { exports: {} as typeof Program };
  script.runInThisContext()(module, createRequire(filename), filename);
  return module.exports.main(args);
}
