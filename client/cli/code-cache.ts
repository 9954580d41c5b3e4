import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { crc32 } from 'node:zlib';
import { userCache } from '../installation.ts';

const CHECKSUM_BYTES = 4;
const KEPT_MS = 24 * 3_600_000;

/** Stores V8's compiled code for one command of one build, as Node itself can from version 22. It never throws. */
export class CodeCache {
  private readonly build: string;
  private readonly name: string;

  constructor(source: Buffer, command = '') {
    // V8 checks only the source's length before it uses cached code, so the name has a checksum of the source too.
    this.build = `${crc32(source).toString(16)}-${source.length}-${process.version}-${process.arch}`;
    this.name = `${this.build}-${/^[a-z]+$/.test(command) ? command : 'help'}`;
  }

  read(): Buffer | undefined {
    try {
      const stored = readFileSync(userCache('code', this.name));
      const code = stored.subarray(CHECKSUM_BYTES);
      // V8 would crash on damaged code.
      return stored.readUInt32LE() === crc32(code) ? code : undefined;
    } catch {
      return undefined;
    }
  }

  write(code: Buffer): void {
    const checksum = Buffer.alloc(CHECKSUM_BYTES);
    checksum.writeUInt32LE(crc32(code));
    try {
      const [folder, temporary] = [userCache('code'), userCache('code', `.${process.pid}`)];
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      for (const name of readdirSync(folder).filter((name) => !name.startsWith(this.build))) {
        const file = path.join(folder, name);
        if (statSync(file).mtimeMs < Date.now() - KEPT_MS) rmSync(file);
      }
      writeFileSync(temporary, Buffer.concat([checksum, code]));
      renameSync(temporary, path.join(folder, this.name));
    } catch {
      // Without a cache, such as in a read-only home, commands only start more slowly.
    }
  }
}
