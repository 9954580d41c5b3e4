import type { Failure } from '../lake/failures.ts';
export interface About {
  title: string;
  timeZone: string;
  /** Milliseconds since the epoch, like every instant here. */
  generatedAt: number;
  /** The run whose table versions were read. */
  run?: { id: string; workflow: string; finishedAt: number };
  tables: readonly ReportTable[];
  changedMonths?: ChangedMonth[];
  /** The failed runs that no later run has made up for. */
  failures?: Failure[];
}

/** A change to the net of a month that was already closed. */
export interface ChangedMonth {
  month: Day;
  changedAt: number;
  netBefore: Money;
  net: Money;
  change: Money;
}

/** An exact decimal, such as `1234.5000`. */
export type Money = string;
/** `2025-03-02`. */
export type Day = string;
/** Text from the data. It may hold anything. */
export type Name = string | null;

export interface ReportTable {
  /** `catalog.schema.name`. */
  name: string;
  /** Full table names, or bare source names. */
  inputs: readonly string[];
  /** Left out for a table that is not built yet. */
  version?: number;
  rows?: number;
  updatedAt?: number;
}

export interface Period {
  from: Day;
  to: Day;
}

/** Figures, and those of the period before where there is one. */
export type Compared<Figures> = Figures & { [Key in keyof Figures & string as `${Key}Before`]?: Figures[Key] };

/** The orders, or the clickstream. */
export type SalesSource = 'orders' | 'online';

/** Gross less discounts and returns is net. They are null where no line has an amount. */
export interface Amounts extends Partial<Record<Amount, Money | null>> {
  /** In the clickstream, purchase events. */
  units: number;
  gross: Money | null;
  discounts: Money | null;
  returns: Money | null;
  net: Money | null;
}

/** The amounts of the table `sales`, from gross down to profit. */
export type Amount = 'gross' | 'discounts' | 'returns' | 'net' | 'shipping' | 'tax' | 'total' | 'cost' | 'profit';

/** What a filter can choose a value of. */
export const DIMENSIONS = ['channel', 'region', 'category'] as const;
export type Dimension = (typeof DIMENSIONS)[number];

export const INTERVALS = ['day', 'week', 'month'] as const;
export type Interval = (typeof INTERVALS)[number];

/** Lines without an amount, and lines in a currency without a rate, are in none of the amounts. */
export type Coverage = Record<'lines' | 'unpriced' | 'unconverted', number>;

export interface Customer {
  customerId: string;
  customerName: Name;
  region: Name;
}

/** What a query function gives when the lake has data for it. */
export type ResultOf<Query extends (...args: never[]) => unknown> = NonNullable<Awaited<ReturnType<Query>>>;
