import * as arrow from 'apache-arrow';
import { DataError } from '../../core/errors.ts';
import { printable } from '../../core/text.ts';
import { NESTING, tooDeep } from '../../engine/schema.ts';
import { check, checkDistinctNames } from '../binary/file.ts';
import { checkColumnCount } from '../limits.ts';
import type { OrcType } from './messages.ts';

/** In the order of their numbers in a file. */
// biome-ignore format: a table
const KINDS = [
  'boolean', 'tinyint', 'smallint', 'int', 'bigint', 'float', 'double', 'string', 'binary', 'timestamp', 'list', 'map',
  'struct', 'union', 'decimal', 'date', 'varchar', 'char', 'instant', 'geometry', 'geography',
] as const;

export type Kind = Exclude<(typeof KINDS)[number], 'union' | 'geometry' | 'geography'>;

/** Format 0.11 gave decimals no precision or scale. These are the ones that Apache's C++ reader assumes. */
const UNSTATED_DECIMAL = { precision: 38, scale: 6 };

export interface Column {
  /** Its place in the file's flattened list of types, by which streams and statistics name it. */
  id: number;
  /** Of the top-level column that it is part of. */
  name: string;
  kind: Kind;
  type: arrow.DataType;
  children: Column[];
  /** A decimal of format 0.11, whose places past the assumed scale are cut off. */
  unstatedScale: boolean;
}

/** The file's tree of types. Its root is a struct of the table's columns, or else the only column. */
export function columnTree(path: string, types: OrcType[]): Column {
  let nextId = 0;

  function build(id: number, name: string, depth: number): Column {
    const stored = types[id];
    // Types are listed in pre-order, which also rules out cycles and shared branches.
    check(stored && id === nextId++, 'its types do not form a tree');
    if (depth > NESTING + 1) throw tooDeep(path, name);
    const kind = KINDS[stored.kind ?? 0];
    if (kind === undefined || kind === 'union' || kind === 'geometry' || kind === 'geography') {
      throw new DataError(
        `${path} has a column "${printable(name)}" of type ${kind ?? `number ${stored.kind}`}, which cannot be read.`,
        'Cast it to a plain type, or leave it out.',
      );
    }
    const arity = { list: 1, map: 2, struct: stored.names.length }[kind as string] ?? 0;
    check(stored.children.length === arity, 'its types do not form a tree');
    checkColumnCount(path, arity);
    checkDistinctNames(path, stored.names);
    const children = stored.children.map((child, index) =>
      build(child, (depth === 0 ? stored.names[index] : undefined) ?? name, depth + 1),
    );
    return { id, name, kind, children, type: arrowType(kind, stored, children), unstatedScale: !stored.precision };
  }

  const root = build(0, 'value', 0);
  check(nextId === types.length, 'its types do not form a tree');
  return root;
}

export function tableSchema(root: Column): arrow.Schema {
  return new arrow.Schema(root.kind === 'struct' ? root.type.children : [new arrow.Field(root.name, root.type, true)]);
}

const PLAIN_TYPES = {
  boolean: new arrow.Bool(),
  tinyint: new arrow.Int8(),
  smallint: new arrow.Int16(),
  int: new arrow.Int32(),
  float: new arrow.Float32(),
  double: new arrow.Float64(),
  string: new arrow.Utf8(),
  varchar: new arrow.Utf8(),
  char: new arrow.Utf8(),
  binary: new arrow.Binary(),
  date: new arrow.DateDay(),
  timestamp: new arrow.TimestampMicrosecond(),
  instant: new arrow.TimestampMicrosecond('UTC'),
};

function arrowType(kind: Kind, stored: OrcType, children: Column[]): arrow.DataType {
  const field = (name: string, index: number) => new arrow.Field(name, (children[index] as Column).type, true);
  switch (kind) {
    case 'bigint':
      return isSparkLocalTime(stored) ? new arrow.TimestampMicrosecond() : new arrow.Int64();
    case 'decimal': {
      const { precision = 0, scale = 0 } = stored.precision ? stored : UNSTATED_DECIMAL;
      return new arrow.Decimal(scale, precision, 128);
    }
    case 'list':
      return new arrow.List(field('item', 0));
    case 'map': {
      const entry = new arrow.Struct([field('key', 0).clone({ nullable: false }), field('value', 1)]);
      return new arrow.Map_(new arrow.Field('entries', entry, false));
    }
    case 'struct':
      return new arrow.Struct(stored.names.map(field));
    default:
      return PLAIN_TYPES[kind];
  }
}

/** Spark stores a timestamp without a zone as a count of microseconds, and says so beside the type. */
function isSparkLocalTime({ attributes }: OrcType): boolean {
  return attributes.some(({ key, value }) => key === 'spark.sql.catalyst.type' && value === 'timestamp_ntz');
}
