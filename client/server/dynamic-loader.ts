import { closeSync, existsSync, fstatSync, openSync, readSync } from 'node:fs';

const LARGE_BYTES = 200 * 2 ** 20;
/** An ELF program names its loader right after its headers. */
const HEAD_BYTES = 8192;

/**
 * The command that starts the Temporal CLI. At start-up the server computes a checksum of its own executable, which for
 * conda-forge's 600 MB costs a seventh of a small run. Started through the dynamic loader, it reads that small file
 * instead.
 */
export function commandFor(binary: string): [string, ...string[]] {
  if (process.platform !== 'linux') return [binary];
  const descriptor = openSync(binary, 'r');
  try {
    if (fstatSync(descriptor).size < LARGE_BYTES) return [binary];
    const head = Buffer.alloc(HEAD_BYTES);
    readSync(descriptor, head);
    const [loader] = /\/lib(?:64)?\/ld-linux[\w-]*\.so\.\d(?=\0)/.exec(head.toString('latin1')) ?? [];
    return loader && existsSync(loader) ? [loader, binary] : [binary];
  } finally {
    closeSync(descriptor);
  }
}
