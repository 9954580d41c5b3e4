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

export interface Filter {
  period?: Period;
  region?: string;
  category?: string;
}

/** Figures, and those of the period before where there is one. */
export type Compared<Figures> = Figures & { [Key in keyof Figures & string as `${Key}Before`]?: Figures[Key] };

/** The orders, or the clickstream. */
export type SalesSource = 'orders' | 'online';

interface InCurrency {
  /** Null if neither the data nor the settings name one. */
  currency: Name;
}

/** Revenue over time, after returns and refunds. */
export interface Trend extends Period {
  chartFrom: Day;
  /** The revenue of the last seven finished days and of the seven before, if the data spans both. */
  weeks?: { to: Day; last: Money; before: Money };
  /** What one bar of the chart spans. */
  interval: 'day' | 'week';
  /** The chart's bars, in order; `series` is an index. */
  periods: (Period & Compared<{ net: Money }> & { parts: { series: number; revenue: Money }[] })[];
}

export interface Amounts {
  /** In the clickstream, purchase events. */
  units: number;
  gross: Money;
  returns: Money;
  net: Money;
}

/** Lines without an amount, and lines in a currency without a rate, are in none of the amounts. */
export type Coverage = Record<'lines' | 'unpriced' | 'unconverted', number>;

export type Totals = Compared<Amounts & Coverage & { orders: number }>;

export type Breakdown = 'product' | 'category' | 'region';
export type SalesRow = Compared<Amounts> & Partial<Record<Breakdown, Name>>;

export interface Sales extends Totals, Trend, InCurrency {
  source: SalesSource;
  /**
   * The series, if they are categories: largest first, and the last may stand for several small ones. Otherwise they are
   * the gross, and the returns as negative amounts.
   */
  stacks?: { name: Name; merged: number; revenue: Money }[];
  top: Record<Breakdown, SalesRow[]>;
}

export interface Customer {
  customerId: string;
  customerName: Name;
  region: Name;
}

export type Buyers = Compared<{ buyers: number; newBuyers: number; repeatBuyers: number; spent: Money }>;

export interface Customers extends Buyers, InCurrency {
  source: SalesSource;
  top: (Customer & Compared<{ orders: number; net: Money }>)[];
}

/** Its period is from the first day of the data to the last that is counted. */
export interface Cohorts extends Period {
  /** `customers[n]` is how many of the cohort purchased `n` months after their first month. */
  rows: { cohort: Day; customers: number[] }[];
}

/** The segments of good customers who have not purchased lately. */
export const SLIPPING = ["Can't lose them", 'At risk'];

export interface ValuedCustomer extends Customer {
  segment: string;
  orders: number;
  net: Money;
  lastOrder: Day;
  pAlive: number | null;
  expectedOrders: number | null;
  expectedValue: Money | null;
  /** The first of their recommendations. */
  offer: Name;
}

/** Someone who is not in `customer_value` has no segment, and none of its other figures. */
export type CustomerProfile = Omit<ValuedCustomer, 'segment'> & {
  customer: number;
  segment: Name;
  firstDay: Day | null;
};

export interface CustomerValue extends InCurrency, Pick<ValuedCustomer, 'expectedValue'> {
  /** The first and the last day of the orders that it is from. */
  since: Day;
  asOf: Day;
  /** The order lines have changed since `customer_value` was made. */
  stale: boolean;
  /** The model takes everyone for active. */
  noneLeave: boolean;
  horizonDays: number;
  customers: number;
  /** How many customers have recommendations. */
  offered: number;
  segments: (Pick<ValuedCustomer, 'segment' | 'net' | 'expectedValue'> & {
    customers: number;
  } & Partial<Compared<{ spent: Money }>>)[];
  mostValuable: ValuedCustomer[];
  slippingAway: ValuedCustomer[];
  offers: { product: string; customers: number }[];
}

export type Visits = Compared<Record<'viewed' | 'addedToCart' | 'purchased', number>>;

export interface Funnel extends Visits {
  categoryCount: number;
  categories: (Visits & { category: Name })[];
}

export interface PairQuestion {
  first: string;
  second: string;
  /** The second purchase must follow within this many days. */
  days?: number;
  match: 'next' | 'eventually';
}

export interface PairAnswer extends Compared<{ buyers: number; followed: number }> {
  waits?: Waits;
  latest: (Customer & { firstDate: Day; secondDate: Day; daysBetween: number })[];
}

export interface Follower extends Compared<{ times: number; share: number | null }> {
  product: string;
  nextProduct: string;
}

export interface OfSequence {
  /** The `apple.sequence` that the table was made with. */
  sequence: readonly string[];
}

export interface Waits {
  matches: number;
  median: number;
  /** Nine in ten matches took no more days than this. */
  mostWithin: number;
  /** The days that one bar spans. */
  binDays: number;
  /** A bar that is `open` holds all the longer waits. */
  bins: { from: number; matches: number; open: boolean }[];
}

export interface Attachment extends OfSequence {
  boughtFirst: number;
  completed: number;
  locationCount: number;
  /** The largest locations, highest rate first. */
  locations: { name: Name; boughtFirst: number; completed: number; medianDays: number | null }[];
}

export interface Pairs {
  /** The `insights.basket` that the table was made with. */
  basket: 'customer' | 'day' | 'order';
  rules: { antecedent: string; consequent: string; baskets: number; confidence: number; lift: number }[];
}

/** What follows the first product of the sequence. `after` names it, where the sequence's first name fits several. */
export interface NextPurchases extends OfSequence {
  products: { name: string; after: Name; times: number; share: number; medianDays: number }[];
}

export interface Offers extends OfSequence {
  customers: number;
  /** Those whose offer ends first. */
  soonest: (Customer & { ends: Day })[];
}

export interface CustomerList {
  table: string;
  rule: 'sequence' | 'only';
  products: readonly string[];
  customers: number;
}

export interface Reason {
  /** Null for the rarer reasons together. */
  reason: Name;
  rows: number;
}

/** Every line of the order files is in exactly one of these. */
export interface OrderLedger {
  sales: number;
  guests: number;
  returns: number;
  rejected: Reason[];
}

export interface Ledger {
  bronze: number;
  silver: number;
  /** Records that did not reach bronze. */
  rejected: Reason[];
  /** Bronze rows that did not reach silver. */
  held: Reason[];
}
