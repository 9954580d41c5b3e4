import type { Session } from '../engine/session.ts';
import type { Scan } from '../formats/scan.ts';

/** The same records as scans that guess nothing, so that any query on them gives the right answer. */
export async function verifiedScans(session: Session, scans: Scan[]): Promise<Scan[]> {
  const verified: Scan[] = [];
  for (const scan of scans) verified.push(...(scan.guess ? await scan.guess.verified(session) : [scan]));
  return verified;
}

/** The same records as scans that also know the fields which only later JSON records have. */
export async function withAllFields(session: Session, scans: Scan[]): Promise<Scan[]> {
  const complete: Scan[] = [];
  for (const given of scans) {
    for (const scan of given.open ? await verifiedScans(session, [given]) : [given])
      complete.push((await scan.open?.incomplete?.scan()) ?? scan);
  }
  return complete;
}

export const fieldNames = ({ fields }: Scan): string[] => fields.map(({ name }) => name);

/** `a.csv`, or `a.csv and 2 more files`. */
export const someFiles = ([first = '', ...more]: readonly string[]): string =>
  more.length > 0 ? `${first} and ${more.length} more ${more.length === 1 ? 'file' : 'files'}` : first;
