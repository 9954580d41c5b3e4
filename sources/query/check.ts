import { CartlakeError, UsageError } from '../../core/errors.ts';
import type { ReaderFactory } from '../../formats/factory.ts';
import type { Scan } from '../../formats/scan.ts';
import type { Workspace } from '../../lake/workspace.ts';
import { kindOf } from '../kinds/index.ts';
import { withAllFields } from '../scans.ts';
import { startReading } from '../schema/reading.ts';
import type { SourceRequest } from '../source.ts';
import { parseQuery } from './execute.ts';
import { queriedScans } from './index.ts';

const SAMPLE_ROWS = 100;

/** A scan's first records, with the fields that it knows so far. */
const sampled = (scan: Scan): Scan => ({
  ...scan,
  query: `FROM (${scan.query}) LIMIT ${SAMPLE_ROWS}`,
  open: scan.open && { ...scan.open, incomplete: undefined },
  guess: undefined,
});

/** Fails if a source's query cannot be parsed or bound. Faults of the data are left to the read. */
export async function assertQueryBinds(work: Workspace, readers: ReaderFactory, request: SourceRequest): Promise<void> {
  const { name, settings } = request;
  if (!settings.query) return;
  const query = await parseQuery(work.session, settings.query, `sources.${name}.query`);
  const reading = startReading(work, request);
  const kind = await kindOf(work, request);
  const { splits } = await kind.changes(work, request);
  const open = (some: typeof splits) => kind.open(reading, readers, some);
  const last = splits.slice(-1);
  const faultOf = (scans: Promise<Scan[]>) =>
    scans
      .then((opened) => queriedScans(reading, opened.map(sampled), query))
      .then(
        () => undefined,
        (error) => {
          if (!(error instanceof CartlakeError)) throw error;
          return error instanceof UsageError ? error : undefined;
        },
      );
  const openAll = async () => withAllFields(work.session, await open(splits));
  // The last file is enough, unless the query names a column that only other files or later records have.
  const fault = (await faultOf(open(kind.sample?.(last) ?? last))) && (await faultOf(openAll()));
  if (fault) throw fault;
}
