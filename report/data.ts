/** What a report shows, as plain JSON. A part is left out where the lake has no data for it. */
export interface ReportData {
  title: string;
  timeZone: string;
  /** Milliseconds since the epoch, like every instant here. */
  generatedAt: number;
  /** The run whose table versions were read. */
  run?: { id: string; workflow: string; finishedAt: number };
  /** `apple.sequence`. */
  sequence: readonly string[];
  tables: readonly ReportTable[];
  orders?: Orders;
  /** From the clickstream, like `customers` and `funnel`. */
  sales?: Sales;
  customers?: Customers;
  funnel?: Funnel;
  waits?: Waits;
  attachment?: Attachment;
  pairs?: Pair[];
  nextPurchases?: NextPurchase[];
  offers?: Offers;
  lists?: CustomerList[];
  orderLedger?: OrderLedger;
  ledger?: Ledger;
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

/** Revenue over time, after returns and refunds. */
export interface Trend {
  from: Day;
  to: Day;
  revenue: Money;
  /** The revenue of the last seven finished days and of the seven before, if the data spans both. */
  weeks?: { to: Day; last: Money; before: Money };
  /** What one bar of the chart spans. */
  interval: 'day' | 'week';
  /** The chart's bars, in order; `series` is an index. They may begin after `from`. */
  periods: { from: Day; to: Day; revenue: Money; parts: { series: number; revenue: Money }[] }[];
}

/** A product or a customer in a ranking. */
export interface Ranked {
  id?: string;
  name: Name;
  /** A category or a place. */
  detail?: Name;
  /** Units, orders or purchases. */
  count: number;
  revenue: Money | null;
}

/** Its series are the gross, and the returns as negative amounts. */
export interface Orders extends Trend {
  gross: Money;
  returns: Money;
  orders: number;
  units: number;
  lines: number;
  /** Lines without an amount, and lines in a currency without a rate. Neither are in the amounts. */
  unpriced: number;
  unconverted: number;
  /** Of the amounts, if the lines name it. */
  currency: Name;
  /** The order lines have changed since the sales tables were made. */
  stale: boolean;
  products: Ranked[];
  customers?: Customers;
}

/** Its series are the categories. */
export interface Sales extends Trend {
  purchases: number;
  /** Largest first. The last may stand for several small ones. */
  categories: { name: Name; merged: number; revenue: Money }[];
  products: Ranked[];
}

export interface Customers {
  buyers: number;
  repeatBuyers: number;
  top: Ranked[];
}

export interface Visits {
  viewed: number;
  addedToCart: number;
  purchased: number;
}

export interface Funnel extends Visits {
  categoryCount: number;
  categories: (Visits & { name: Name })[];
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

export interface Attachment {
  boughtFirst: number;
  completed: number;
  locationCount: number;
  /** The largest locations, highest rate first. */
  locations: { name: Name; boughtFirst: number; completed: number; medianDays: number | null }[];
}

export interface Pair {
  antecedent: string;
  consequent: string;
  baskets: number;
  confidence: number;
  lift: number;
}

/** What follows the first product of the sequence. */
export interface NextPurchase {
  name: string;
  /** Which product it followed, where the sequence's first name fits several. */
  after: Name;
  times: number;
  share: number;
  medianDays: number;
}

export interface Offers {
  customers: number;
  /** Those whose offer ends first. */
  soonest: { id: string; name: Name; location: Name; ends: Day }[];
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
