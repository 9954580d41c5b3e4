import { DataError } from '../../core/errors.ts';
import type { Location } from '../../core/location.ts';
import type { DataType, Field, Schema } from '../../engine/schema.ts';
import type { Metadata, Protocol } from './actions.ts';

/** The parts of a snapshot that say which table features it uses. */
export interface TableDefinition {
  location: Location;
  schema: Schema;
  protocol: Protocol;
  metadata: Metadata;
}

const SUPPORTED_FOR_READING = [
  'columnMapping',
  'deletionVectors',
  'timestampNtz',
  'typeWidening',
  'typeWidening-preview',
  'v2Checkpoint',
  'vacuumProtocolCheck',
];
/** Databricks lists these for tables that have no such column; a column that needs one is refused by its type. */
const SUPPORTED_IF_UNUSED = ['variantType', 'variantType-preview', 'variantShredding', 'variantShredding-preview'];

/** What writer versions 2 to 6 each add. */
const LEGACY_WRITER = [
  ['appendOnly', 'invariants'],
  ['checkConstraints'],
  ['changeDataFeed', 'generatedColumns'],
  ['columnMapping'],
  ['identityColumns'],
];

/** The writer features that cartlake supports. Most ask nothing of a writer that only adds and removes whole files. */
const SUPPORTED_FOR_WRITING = [
  ...SUPPORTED_FOR_READING,
  ...SUPPORTED_IF_UNUSED,
  'appendOnly',
  'changeDataFeed',
  'domainMetadata',
  'allowColumnDefaults',
  'checkpointProtection',
];

const hasKey = (record: object | undefined, prefix: string) =>
  Object.keys(record ?? {}).some((key) => key.startsWith(prefix));
const onAField = (prefix: string) => (table: TableDefinition) =>
  allFields(table.schema).some((field) => hasKey(field.metadata, prefix));

/** The writer features that cartlake does not support, each with a test of whether a table really uses it. */
const IN_USE: Record<string, (table: TableDefinition) => boolean> = {
  invariants: onAField('delta.invariants'),
  generatedColumns: onAField('delta.generationExpression'),
  identityColumns: onAField('delta.identity.'),
  allowColumnDefaults: onAField('CURRENT_DEFAULT'),
  checkConstraints: ({ metadata }) => hasKey(metadata.configuration, 'delta.constraints.'),
  columnMapping: (table) => mappingMode(table) !== 'none',
  inCommitTimestamp: (table) => isEnabled(table, 'delta.enableInCommitTimestamps'),
};

export const isEnabled = ({ metadata }: TableDefinition, property: string): boolean =>
  metadata.configuration?.[property]?.toLowerCase() === 'true';

export function mappingMode({ protocol, metadata }: TableDefinition): string {
  const supported = protocol.minReaderVersion === 2 || protocol.readerFeatures?.includes('columnMapping');
  return (supported && metadata.configuration?.['delta.columnMapping.mode']?.toLowerCase()) || 'none';
}

/** Under `checkpointProtection`, the version before which the log may be cleaned up only all at once; else 0. */
export function protectedBefore({ protocol, metadata }: TableDefinition): number {
  const version = metadata.configuration?.['delta.requireCheckpointProtectionBeforeVersion'];
  return (protocol.writerFeatures?.includes('checkpointProtection') && Number(version)) || 0;
}

export function assertReadable(location: Location, { minReaderVersion, readerFeatures = [] }: Protocol): void {
  const unknown = readerFeatures.filter(
    (feature) => !SUPPORTED_FOR_READING.includes(feature) && !SUPPORTED_IF_UNUSED.includes(feature),
  );
  if (minReaderVersion > 3) unknown.push(`reader version ${minReaderVersion}`);
  if (unknown.length === 0) return;
  throw new DataError(
    `The Delta table at ${location} needs ${unknown.join(', ')}, which cartlake does not read.`,
    'Drop the feature where the table is written, or copy its rows to a table without it.',
  );
}

export function assertWritable(table: TableDefinition): void {
  const { minWriterVersion } = table.protocol;
  const unknown = writerFeatures(table.protocol).filter(
    (name) => !SUPPORTED_FOR_WRITING.includes(name) && !Object.hasOwn(IN_USE, name),
  );
  const used = Object.keys(IN_USE).filter((name) => IN_USE[name]?.(table));
  const refused = [...unknown, ...used, ...(minWriterVersion > 7 ? [`writer version ${minWriterVersion}`] : [])];
  if (refused.length === 0) return;
  throw new DataError(
    `The Delta table at ${table.location} uses ${refused.join(', ')}, which cartlake does not write.`,
    'Write to another table, or change this one with the engine that made it.',
  );
}

function writerFeatures({ minWriterVersion, writerFeatures = [] }: Protocol): string[] {
  return minWriterVersion >= 7 ? writerFeatures : LEGACY_WRITER.slice(0, Math.max(0, minWriterVersion - 1)).flat();
}

/** The protocol that a schema needs: `current` itself where that is enough. */
export function protocolFor(
  schema: Schema,
  current: Protocol = { minReaderVersion: 1, minWriterVersion: 2 },
): Protocol {
  const needsNtz = allTypes({ type: 'struct', fields: schema }).includes('timestamp_ntz');
  if (!needsNtz || current.readerFeatures?.includes('timestampNtz')) return current;
  const readers = current.readerFeatures ?? (current.minReaderVersion === 2 ? ['columnMapping'] : []);
  return {
    minReaderVersion: 3,
    minWriterVersion: 7,
    readerFeatures: [...readers, 'timestampNtz'],
    writerFeatures: [...new Set([...writerFeatures(current), ...readers, 'timestampNtz'])],
  };
}

/** A type and every type inside it. */
export function allTypes(type: DataType): DataType[] {
  if (typeof type === 'string') return [type];
  if (type.type === 'array') return [type, ...allTypes(type.elementType)];
  if (type.type === 'map') return [type, ...allTypes(type.keyType), ...allTypes(type.valueType)];
  return [type, ...type.fields.flatMap((field) => allTypes(field.type))];
}

export function allFields(schema: Schema): Field[] {
  const types = allTypes({ type: 'struct', fields: schema });
  return types.flatMap((type) => (typeof type !== 'string' && type.type === 'struct' ? type.fields : []));
}
