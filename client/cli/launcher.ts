import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Script } from 'node:vm';
import { builtFile } from '../installation.ts';
import { CodeCache } from './code-cache.ts';
import type * as Program from './program.ts';

/**
 * Runs a command from the bundled program. Two shortcuts each save over a fifth of a whole command: the code cache
 * spares a small query compiling the bundle, and `--help` reads a small bundle that has the commands' usage alone.
 */
export function launch(args: string[]): Promise<void> {
  // Each running DuckDB query takes a thread of Node's pool, and file access must not have to wait for one.
  process.env.UV_THREADPOOL_SIZE ??= '32';

  const needsNoCommand = /^(?:-h|--help|-V|--version)?$/.test(args.join(' '));
  const filename = builtFile(needsNoCommand ? 'help.cjs' : 'program.cjs');
  const source = readFileSync(filename);
  const cache = new CodeCache(source, args[0]);
  const cachedData = cache.read();
  const script = new Script(source.toString('latin1'), { filename, cachedData });
  if (!cachedData || script.cachedDataRejected) {
    // V8 compiles functions when they are first called, so the cache is written at the end of a command that succeeded.
    process.once('exit', (code) => code === 0 && cache.write(script.createCachedData()));
  }
  const module = { exports: {} as typeof Program };
  script.runInThisContext()(module, createRequire(filename), filename);
  return module.exports.main(args);
}
