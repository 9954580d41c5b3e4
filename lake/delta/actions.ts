import { DataError } from '../../core/errors.ts';
import type { Location } from '../../core/location.ts';
import type { PartitionValues } from '../partitions.ts';

export interface DeletionVector {
  storageType: string;
  pathOrInlineDv: string;
  offset?: number;
  sizeInBytes: number;
  cardinality: number;
}

export interface AddFile {
  /** A URI, usually relative to the table. */
  path: string;
  partitionValues: PartitionValues;
  size: number;
  modificationTime: number;
  dataChange: boolean;
  /** JSON, kept as text because its numbers do not all fit a double. */
  stats?: string;
  tags?: Record<string, string>;
  deletionVector?: DeletionVector;
}

export interface RemoveFile extends Pick<AddFile, 'path' | 'dataChange' | 'deletionVector'> {
  deletionTimestamp?: number;
  extendedFileMetadata?: boolean;
  partitionValues?: PartitionValues;
  size?: number;
}

export interface Metadata {
  id: string;
  name?: string;
  description?: string;
  format: { provider: string; options?: Record<string, string> };
  schemaString: string;
  partitionColumns: string[];
  configuration?: Record<string, string>;
  createdTime?: number;
}

export interface Protocol {
  minReaderVersion: number;
  minWriterVersion: number;
  readerFeatures?: string[];
  writerFeatures?: string[];
}

export interface Txn {
  appId: string;
  version: number;
  lastUpdated?: number;
}

export interface DomainMetadata {
  domain: string;
  configuration: string;
  removed: boolean;
}

export interface CommitInfo {
  timestamp?: number;
  inCommitTimestamp?: number;
  operation?: string;
  operationParameters?: Record<string, string>;
  operationMetrics?: Record<string, string | number>;
  readVersion?: number;
  isBlindAppend?: boolean;
  engineInfo?: string;
  txnId?: string;
  /** Only cartlake writes this: the number of actions that follow, so that a file cut at a line end is noticed. */
  numActions?: number;
  /** Only cartlake writes this: a watch made the commit, and so may delete it later. */
  isWatch?: boolean;
}

/** One line of a commit, or one row of a checkpoint. */
export interface Action {
  add?: AddFile;
  remove?: RemoveFile;
  metaData?: Metadata;
  protocol?: Protocol;
  txn?: Txn;
  domainMetadata?: DomainMetadata;
  commitInfo?: CommitInfo;
  sidecar?: { path: string };
}

/** A logical file is a path together with its deletion vector. */
export function fileKey({ path, deletionVector: vector }: AddFile | RemoveFile): string {
  const decoded = decodePath(path);
  return vector ? `${decoded}\0${vector.storageType}${vector.pathOrInlineDv}@${vector.offset ?? ''}` : decoded;
}

export function decodePath(path: string): string {
  return path.replace(/(%[0-9a-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString());
}

export function removal(file: AddFile, dataChange: boolean): Action {
  const { path, partitionValues, size, deletionVector } = file;
  const deletionTimestamp = Date.now();
  return {
    remove: { path, deletionTimestamp, dataChange, extendedFileMetadata: true, partitionValues, size, deletionVector },
  };
}

export function damaged(file: Location, problem: string, cause?: unknown): DataError {
  return new DataError(`${file} is damaged: ${problem}.`, 'Restore it from a backup, or rebuild the table.', {
    cause,
  });
}

const REQUIRED: Record<string, Record<string, string>> = {
  add: { path: 'string', size: 'number' },
  remove: { path: 'string' },
  metaData: { id: 'string', schemaString: 'string', partitionColumns: 'object' },
  protocol: { minReaderVersion: 'number', minWriterVersion: 'number' },
  txn: { appId: 'string', version: 'number' },
  sidecar: { path: 'string' },
};

/** Parses one action. Null fields are dropped, but a null partition value is a value. */
export function parseAction(file: Location, line: string): Action {
  let action: Record<string, Record<string, unknown>>;
  try {
    action = JSON.parse(line);
  } catch (error) {
    throw damaged(file, 'a line is cut off or is not JSON', error);
  }
  if (action?.constructor !== Object) throw damaged(file, 'a line is not an action');
  for (const [kind, body] of Object.entries(action)) {
    if (body === null) {
      delete action[kind];
      continue;
    }
    for (const key of Object.keys(body)) if (body[key] === null) delete body[key];
    for (const [key, type] of Object.entries(REQUIRED[kind] ?? {})) {
      if (typeof body[key] !== type) throw damaged(file, `its "${kind}" action has no ${key}`);
    }
  }
  if (action.add) {
    action.add.partitionValues ??= {};
    if (typeof (action.add.stats ?? '') !== 'string') throw damaged(file, 'its statistics are not text');
  }
  return action;
}

/** Actions as a commit file has them. */
export const actionLines = (actions: Action[]): string =>
  actions.map((action) => `${JSON.stringify(action)}\n`).join('');

export function parseLines(file: Location, content: Buffer): Action[] {
  const lines = content.toString().split('\n');
  const actions = lines.filter((line) => line.trim() !== '').map((line) => parseAction(file, line));
  if (actions.length === 0) throw damaged(file, 'it is empty');
  const promised = actions[0]?.commitInfo?.numActions;
  const found = actions.filter(
    (action) => action.add ?? action.remove ?? action.metaData ?? action.protocol ?? action.txn,
  );
  if (promised !== undefined && promised !== found.length) {
    throw damaged(file, `it holds ${found.length} of its ${promised} actions`);
  }
  return actions;
}
