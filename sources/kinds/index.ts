import type { SourceSettings } from '../../core/settings/source.ts';
import type { ReaderFactory } from '../../formats/factory.ts';
import type { Scan } from '../../formats/scan.ts';
import type { Workspace } from '../../lake/workspace.ts';
import type { Reading, SourceRequest } from '../source.ts';
import { delta } from './delta.ts';
import { files } from './files/index.ts';
import { kafka } from './kafka/index.ts';
import type { SourceKind, Split } from './kind.ts';
import { postgres } from './postgres/index.ts';
import { replica } from './replica.ts';

/** A source is of the first of these kinds that its settings match. */
const KINDS: SourceKind[] = [replica, kafka, postgres, delta, files];

/** An optional source that is not set has its columns and no records. */
const absent: SourceKind = { keys: [], changes: async () => ({ splits: [] }), open: async () => [] };

const isNamedBy = (settings: SourceSettings) => (kind: SourceKind) => kind.keys.some((key) => settings[key]);

export async function kindOf(work: Workspace, request: SourceRequest): Promise<SourceKind> {
  for (const kind of KINDS.filter(isNamedBy(request.settings)))
    if (!kind.matches || (await kind.matches(work, request))) return kind;
  return absent;
}

/** The records of a source, or of just these splits of it. */
export async function openSource(reading: Reading, readers: ReaderFactory, splits?: Split[]): Promise<Scan[]> {
  const { work, request } = reading;
  const kind = await kindOf(work, request);
  return kind.open(reading, readers, splits ?? (await kind.changes(work, request)).splits);
}
