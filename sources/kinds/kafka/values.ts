import { DataError } from '../../../core/errors.ts';
import { printable } from '../../../core/text.ts';
import { declaredTypes } from '../../schema/reading.ts';
import type { SourceRequest } from '../../source.ts';

// Kafka Connect writes a decimal as its digits in base64, and a time as a count. Only the schema has the scale or the unit.

export type Row = Record<string, unknown>;

/** A schema of Kafka Connect. `name` is its logical type, and `field` its name in a struct. */
export interface Field {
  field?: string;
  name?: string;
  parameters?: { scale?: string };
  fields?: Field[];
  items?: Field;
}

export const isObject = (value: unknown): value is Row =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** A field of a struct's schema. The schema comes with the message, so it may be malformed. */
export const fieldOf = (schema: Field | undefined, name: string): Field | undefined =>
  Array.isArray(schema?.fields) ? schema.fields.find((one) => one?.field === name) : undefined;

const LOGICAL_TYPE =
  /^(?:io\.debezium\.time|org\.apache\.kafka\.connect\.data)\.(Micro|Nano|Iso)?(Date|Timestamp|Time|Decimal)$/;
const BASE64 = /^(?=.{4,28}$)(?:[A-Za-z\d+/]{4})*(?:[A-Za-z\d+/]{3}=|[A-Za-z\d+/]{2}==)?$/;
const NANOSECONDS: Record<string, bigint> = { Date: 86_400_000_000_000n, Micro: 1000n, Nano: 1n };

/** A value with its decimals and times as text. Debezium's timestamps are wall-clock times, so they get no zone. */
function decoded(value: unknown, schema: Field | undefined): unknown {
  const { name, parameters, items } = schema ?? {};
  if (Array.isArray(value)) return value.map((item) => decoded(item, items));
  if (isObject(value)) {
    const isDecimal = Object.keys(value).sort().join() === 'scale,value' && Number.isInteger(value.scale);
    if (isDecimal && typeof value.value === 'string' && BASE64.test(value.value))
      return decimalText(value.value, Number(value.scale));
    return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, decoded(inner, fieldOf(schema, key))]));
  }
  const [, unit = '', type] = LOGICAL_TYPE.exec(typeof name === 'string' ? name : '') ?? [];
  if (!type || value === null) return value;
  if (type === 'Decimal') {
    const isEncoded = typeof value === 'string' && /^(?:[A-Za-z\d+/=]{4})+$/.test(value);
    return isEncoded ? decimalText(value, Number(parameters?.scale)) : value;
  }
  if (unit === 'Iso') return String(value).replace(/Z$/, '');
  if (!/^-?\d+$/.test(String(value))) return value;
  const nanoseconds = BigInt(String(value)) * (NANOSECONDS[unit || type] ?? 1_000_000n);
  const fraction = ((nanoseconds % 10n ** 9n) + 10n ** 9n) % 10n ** 9n;
  const clock = new Date(Number((nanoseconds - fraction) / 10n ** 6n));
  if (Number.isNaN(clock.getTime())) return nanoseconds > 0 ? 'infinity' : '-infinity';
  const [day, second = ''] = clock.toISOString().slice(0, -5).split('T');
  const time = `${second}.${String(fraction).padStart(9, '0')}`.replace(/\.?0*$/, '');
  return type === 'Date' ? day : type === 'Time' ? time : `${day} ${time}`;
}

/** The bytes are the digits as one big-endian integer, in two's complement. */
function decimalText(base64: string, scale: number): string {
  const bytes = Buffer.from(base64, 'base64');
  const unscaled = BigInt.asIntN(8 * bytes.length, BigInt(`0x0${bytes.toString('hex')}`));
  if (!(scale > 0 && scale < 1000)) return `${unscaled}${scale === 0 ? '' : `e${-scale}`}`;
  const digits = String(unscaled < 0 ? -unscaled : unscaled).padStart(scale + 1, '0');
  return `${unscaled < 0 ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

/** Decodes a topic's rows by their own schema, or else by the setting `types`. */
export class Decoder {
  private readonly types: Record<string, string>;
  private readonly stated: Field;
  /** The request of the tables that will use the rows. A replica's own request declares no columns. */
  private readonly request: SourceRequest;
  private readonly declared = new Map<string, string[]>();

  constructor(request: SourceRequest) {
    this.request = { ...request, ...request.forReplica };
    this.types = request.settings.kafka?.types ?? {};
    const fields = Object.entries(this.types).map(([field, written]) => {
      const [type, scale] = written.split(/[()]/);
      return { field, name: `org.apache.kafka.connect.data.${type}`, parameters: { scale } };
    });
    this.stated = { fields };
  }

  decode(row: Row, schema: Field | undefined, isDebezium: boolean, place: string): Row {
    if (schema) return decoded(row, schema) as Row;
    const unknown = Object.entries(row).filter(
      ([field, value]) => !Object.hasOwn(this.types, field) && this.needsType(field, value, isDebezium),
    );
    if (unknown.length === 0) return decoded(row, this.stated) as Row;
    const lacks = unknown.map(([field, value]) => `the ${isCount(value) ? 'unit' : 'scale'} of ${printable(field)}`);
    const { name } = this.request;
    throw new DataError(
      `The message of ${name} at ${place} has no schema, so ${lacks.join(' and ')} cannot be known.`,
      `In sources.${name}.kafka.types, set each such field to Decimal(SCALE), Date, Timestamp, MicroTimestamp or NanoTimestamp, as Debezium maps its column, or to none. With value.converter.schemas.enable=true, the connector's later messages need no setting.`,
    );
  }

  private needsType(field: string, value: unknown, isDebezium: boolean): boolean {
    const types = this.declared.get(field) ?? declaredTypes(this.request, field);
    this.declared.set(field, types);
    if (isCount(value)) return isDebezium && types.some((type) => type === 'time' || type === 'date');
    if (typeof value !== 'string' || !BASE64.test(value)) return false;
    if (types.some((type) => type === 'money' || type === 'number')) return isDebezium || value.endsWith('=');
    // A word may look like base64, but hardly with its padding.
    const { shape, settings } = this.request;
    const mayBeUsed = !shape.columns || shape.otherColumns || settings.query;
    return isDebezium && types.length === 0 && Boolean(mayBeUsed) && value.endsWith('=');
  }
}

const isCount = (value: unknown) => typeof value !== 'object' && /^-?\d+$/.test(String(value));
