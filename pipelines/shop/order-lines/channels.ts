import { ident, literal, type Step, type ViewColumn } from '../../../dag/api.ts';
import { OWN_COLUMNS } from '../columns.ts';
import { inputNamed } from '../rates.ts';
import { LINE_COLUMNS } from '../sources.ts';
import { MONEY } from './stages.ts';

export type LineColumn = keyof typeof LINE_COLUMNS;

/** Picks some of a channel's rows, before any of its columns is cast. */
export type Narrow = (rows: string, channel: Channel) => string | undefined;

const TYPES: Record<string, string> = {
  money: MONEY,
  number: 'DOUBLE',
  time: 'TIMESTAMPTZ',
  offset: 'INTEGER',
};

/** A kept column with one of these names gets a suffix. */
const TAKEN = [...Object.values(OWN_COLUMNS).flat(), ...Object.keys(LINE_COLUMNS)];

export class Channel {
  constructor(
    readonly name: string,
    private readonly columns: ViewColumn[],
    /** What its customers' ids start with, unless they are email addresses. */
    readonly prefix: string,
  ) {}

  /** Whether any line may have a value in one of these columns. */
  has(...names: LineColumn[]): boolean {
    return this.columns.some(({ name, isNull }) => !isNull && names.includes(name as LineColumn));
  }

  /** Those of these columns that may have values, with their types. */
  filled(...names: LineColumn[]): ViewColumn[] {
    return names.flatMap((name) => this.columns.filter((column) => column.name === name && !column.isNull));
  }

  typeOf(name: LineColumn): string {
    return this.columns.find((column) => column.name === name)?.type ?? TYPES[LINE_COLUMNS[name].type] ?? 'TEXT';
  }

  /** SQL for a column. One without values is a constant, so that DuckDB drops the work on it. */
  value(name: LineColumn): string {
    return this.has(name) ? ident(name) : `NULL::${this.typeOf(name)}`;
  }

  /** SQL for a line's order id, as a number if the channel's ids are numbers. */
  get orderId(): string {
    const ids = this.filled('order_id', 'transaction_id');
    const cast = ids.every(({ type }) => type === 'BIGINT') ? '' : '::TEXT';
    return ids.length > 0 ? `coalesce(${ids.map(({ name }) => name + cast)})` : 'NULL::BIGINT';
  }

  get emptyColumns(): string[] {
    return this.columns.flatMap(({ name, isNull }) => (isNull ? name : []));
  }

  get keptColumns(): string[] {
    return this.columns.flatMap(({ name }) => (Object.hasOwn(LINE_COLUMNS, name) ? [] : name));
  }
}

/** The lines of all channels, under one set of names. */
export class Channels {
  /** The columns that are kept as they came, each under its name in `order_lines`. */
  readonly kept = new Map<string, string>();

  private constructor(readonly all: Channel[]) {
    const given = [...new Set(all.flatMap(({ keptColumns }) => keptColumns))].sort();
    for (const name of given) {
      let free = name.replace(/^_+/, '');
      while (TAKEN.includes(free) || [...this.kept.values()].includes(free) || (free !== name && given.includes(free)))
        free += '_2';
      this.kept.set(name, free);
    }
  }

  static async of(step: Step): Promise<Channels> {
    const { channels } = step.settings.shop;
    const all: Channel[] = [];
    for (const name of channels)
      all.push(new Channel(name, await step.columns(name), channels.length > 1 ? `${name}:` : ''));
    return new Channels(all);
  }

  has(...names: LineColumn[]): boolean {
    return this.all.some((channel) => channel.has(...names));
  }

  /** Whether all lines are of one channel, and `numeric_id` has their `order_id` as a number. */
  get hasNumericOrderIds(): boolean {
    const ids = this.all.flatMap((channel) => channel.filled('order_id', 'transaction_id'));
    return this.all.length === 1 && !this.has('channel') && ids.every(({ type }) => type === 'BIGINT');
  }

  /** The type of `customer_id` in `order_lines`. */
  get customerType(): string {
    return this.all.length > 1 ? 'TEXT' : (this.all[0]?.typeOf('customer_id') ?? 'TEXT');
  }

  /**
   * A query for the lines with our columns, and `line`, which numbers them. Kept columns are `kept_0`, `kept_1` and so
   * on. `listedGuests` are the ids such as `0` that `customers` has, and `discountRates` the channels whose `discount` is a rate.
   */
  lines(
    { listedGuests = [], discountRates = [] }: { listedGuests?: string[]; discountRates?: string[] },
    narrow: Narrow = (rows) => rows,
  ): string {
    const selects = this.all.map((channel, at) => {
      const value = (name: LineColumn) => channel.value(name);
      const id = value('customer_id');
      const own = channel.prefix
        ? `if(contains(${id}::TEXT, '@'), ${id}::TEXT, ${literal(channel.prefix)} || ${id})`
        : id;
      const isRate = discountRates.includes(channel.name) ? 'true' : `${value('discount_sign')} = '%'`;
      // The only number that stands for a guest is 0. Where none can, DuckDB keeps the column's statistics.
      const hasGuestIds = channel.typeOf('customer_id') !== 'BIGINT' || !listedGuests.includes(`${channel.prefix}0`);
      const isListed = listedGuests.length > 0 && `list_contains(${literal(listedGuests)}, (${own})::TEXT)`;
      const special: Partial<Record<LineColumn, string>> = {
        order_id: `${channel.orderId}::TEXT`,
        transaction_id: `${value('transaction_id')}::TEXT`,
        product_id: `${value('product_id')}::TEXT`,
        customer_id: hasGuestIds ? `if(is_guest_id(${id}) AND NOT ${isListed}, NULL, ${own})` : own,
        channel: `coalesce(${value('channel')}, ${literal(channel.name)})`,
        discount_amount: `coalesce(${value('discount_amount')}, if(${isRate}, NULL, ${value('discount')}))`,
        discount_rate: `coalesce(${value('discount_rate')}, if(${isRate}, ${value('discount')}::DOUBLE, NULL))`,
      };
      const columns = [
        `${at}::BIGINT * ${2n ** 56n} + _position AS line`,
        `${literal(channel.name)} AS source`,
        `TRY_CAST(${channel.orderId} AS BIGINT) AS numeric_id`,
        ...(Object.keys(LINE_COLUMNS) as LineColumn[]).map(
          (name) => `${special[name] ?? value(name)} AS ${ident(name)}`,
        ),
        ...[...this.kept.keys()].map(
          (name, place) => `${channel.keptColumns.includes(name) ? ident(name) : 'NULL'}::TEXT AS kept_${place}`,
        ),
      ];
      const rows = `FROM ${inputNamed(channel.name)}`;
      return `SELECT ${columns.join(', ')} FROM (${narrow(rows, channel) || `${rows} WHERE false`})`;
    });
    return selects.join('\nUNION ALL\n');
  }
}
