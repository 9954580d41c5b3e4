import { readFileSync } from 'node:fs';
import { codeOf, UsageError } from './errors.ts';

/** A certificate or a key, from the file that `setting` names. */
export function readPem(file: string | undefined, setting: string): string | undefined {
  try {
    return file ? readFileSync(file, 'utf8') : undefined;
  } catch (error) {
    throw new UsageError(`The file that ${setting} names cannot be read (${codeOf(error)}).`, 'Name a PEM file.');
  }
}

/** Whether Node turned a server's certificate down. */
export const isCertificateError = (error: unknown): boolean => /CERT|UNABLE_TO_VERIFY/.test(codeOf(error) ?? '');
