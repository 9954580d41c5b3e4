export interface About {
  title: string;
  timeZone: string;
  /** Milliseconds since the epoch, like every instant here. */
  generatedAt: number;
  /** The run whose table versions were read. */
  run?: { id: string; workflow: string; finishedAt: number };
  tables: readonly ReportTable[];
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
export interface Amounts {
  /** In the clickstream, purchase events. */
  units: number;
  gross: Money | null;
  discounts: Money | null;
  returns: Money | null;
  net: Money | null;
}

/** Lines without an amount, and lines in a currency without a rate, are in none of the amounts. */
export type Coverage = Record<'lines' | 'unpriced' | 'unconverted', number>;

export interface Customer {
  customerId: string;
  customerName: Name;
  region: Name;
}

/** What a query function gives when the lake has data for it. */
export type ResultOf<Query extends (...args: never[]) => unknown> = NonNullable<Awaited<ReturnType<Query>>>;
