import pg from 'pg';
import { CartlakeError, codeOf, DataError, messageOf, TransientError, Unreachable, UsageError } from '../errors.ts';
import { isCertificateError } from '../pem.ts';
import { printable } from '../text.ts';

/** Lost connections, rollbacks, lack of resources and shutdowns. */
const TRANSIENT_STATES = /^(08|40|53|57P|58)/;
const LOST = /Connection terminated|connection error|not queryable|ECONNRESET|EPIPE|ETIMEDOUT|Premature close/i;

/** Another session holds a lock for longer than a statement was willing to wait. */
export class LockedOut extends TransientError {}

const sentence = (error: unknown) => printable(messageOf(error)).replace(/\.$/, '');

export function connectionFailure(
  setting: string,
  urlEnv: string | undefined,
  { host, port }: pg.Client,
  error: unknown,
): CartlakeError {
  const code = codeOf(error) ?? '';
  const server = `PostgreSQL at ${printable(host)}:${port}, for ${setting},`;
  const check = (variables: string) => `Check ${urlEnv ?? variables} in the environment.`;
  if (code.startsWith('28') || /password must be/.test(messageOf(error)))
    return new UsageError(
      `${server} refused the user: ${code ? sentence(error) : 'it needs a password'}.`,
      check('PGUSER and PGPASSWORD'),
    );
  if (code === '3D000' || code === '42501')
    return new UsageError(`${server} answers: ${sentence(error)}.`, check('PGDATABASE'));
  if (isCertificateError(error) || /SSL/.test(messageOf(error)))
    return new UsageError(
      `${server} gave no trusted TLS connection: ${code || sentence(error)}.`,
      check('PGSSLMODE and PGSSLROOTCERT'),
    );
  const why = error instanceof pg.DatabaseError || !code ? sentence(error) : code;
  return new Unreachable(`${server} cannot be reached (${why}).`, `See that it is up. ${check('PGHOST and PGPORT')}`);
}

export function queryFailure(setting: string, error: unknown): unknown {
  if (error instanceof CartlakeError) return error;
  const isAnswer = error instanceof pg.DatabaseError;
  const code = codeOf(error) ?? '';
  if (code === '55P03')
    return new LockedOut(
      `Another session keeps a table of ${setting} locked.`,
      'End its long query or open transaction.',
    );
  if (isAnswer ? TRANSIENT_STATES.test(code) : LOST.test(`${code} ${messageOf(error)}`))
    return new TransientError(
      `PostgreSQL failed for ${setting}: ${sentence(error)}.`,
      'See that it is up and not overloaded. Nothing was lost.',
    );
  if (!isAnswer) return error;
  return new DataError(
    `PostgreSQL refused a statement for ${setting}: ${sentence(error)}.`,
    code === '42501' ? "Grant that to cartlake's user." : `Check ${setting}, and the table.`,
    // The messages of data exceptions (22) and constraint violations (23) quote a value.
    { excerpt: /^2[23]/.test(code) ? sentence(error) : undefined },
  );
}
