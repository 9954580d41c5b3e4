export type ErrorKind = 'usage' | 'data' | 'transient';

export interface FailureOptions extends ErrorOptions {
  /** The part of the message that quotes a row or a value, which must not enter a run's history. */
  excerpt?: string;
}

/** A failure that a user can act on: the cause, then the fix. */
export class CartlakeError extends Error {
  readonly excerpt?: string;

  constructor(
    readonly kind: ErrorKind,
    readonly problem: string,
    readonly fix: string,
    options?: FailureOptions,
  ) {
    super(`${problem} ${fix}`, options);
    this.excerpt = options?.excerpt ?? (options?.cause as FailureOptions | undefined)?.excerpt;
    this.name = new.target.name;
  }
}

/** A wrong command, setting or pipeline. Never retried; the command exits with 2. */
export class UsageError extends CartlakeError {
  constructor(problem: string, fix: string, options?: FailureOptions) {
    super('usage', problem, fix, options);
  }
}

/** Input or a table that will stay wrong until someone fixes it. Never retried; the command exits with 1. */
export class DataError extends CartlakeError {
  constructor(problem: string, fix: string, options?: FailureOptions) {
    super('data', problem, fix, options);
  }
}

/** A fault that may pass, such as a lost commit race. Retried with backoff. */
export class TransientError extends CartlakeError {
  constructor(problem: string, fix: string, options?: FailureOptions) {
    super('transient', problem, fix, options);
  }
}

/** No connection came about: the server is down, or its address is wrong. */
export class Unreachable extends TransientError {}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `ENOENT`-style code of a system error. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null)?.code;
  return typeof code === 'string' ? code : undefined;
}

/** Gives the system errors that no retry can remove their cause and fix; returns any other error as it is. */
export function explained(error: unknown): unknown {
  if (error instanceof CartlakeError) return error;
  const message = messageOf(error);
  const code = codeOf(error) ?? '';
  if (['ENOSPC', 'EDQUOT'].includes(code) || /No space left on device|Disk quota exceeded/i.test(message)) {
    return new DataError('The disk is full.', 'Free some space and run again; no table was damaged.', { cause: error });
  }
  if (['EACCES', 'EROFS', 'EPERM'].includes(code)) {
    return new DataError(`${message}.`, 'Give this user access to that path.', { cause: error });
  }
  return error;
}

/** For `catch`, where a version or a file that is gone or damaged is no failure: gives undefined for a `DataError`. */
export function unlessDataError(error: unknown): undefined {
  if (!(error instanceof DataError)) throw error;
}
