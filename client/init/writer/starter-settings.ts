import { printable } from '../../../core/text.ts';

const MEDALLION_SOURCES = `
  # The medallion reads the files in the lake under zenith_online/00_landing, unless these are set:
  # user_events: { path: clicks }   # or { kafka: { brokers: ["127.0.0.1:9092"], topic: clicks } }
  # customer_profiles: { path: profiles.csv }
  # product_details: { path: products.parquet }`;

export const SAMPLE_SOURCES = `# To go on with your own orders, put them in place of the sample's files, or change the path.
sources:
  transactions:                    # a row for each line of an order; the sample's have a column "channel"
    path: data/transactions        # a file, a folder or a glob: CSV, JSON, Parquet, ORC, Arrow, Excel or Delta
    # columns: { order_id: InvoiceNo }   # our name: their name; case and spacing never matter
    # dateFormat: "%d/%m/%Y"       # only where the data leaves day and month ambiguous
  # customers: { path: customers.csv }   # names and locations; else the table default.customer_delta_table_persist
  # products: { path: products.csv }     # prices, costs and categories, for the lines that have none${MEDALLION_SOURCES}`;

export const NO_SOURCES = `# sources:
#   transactions: { path: exports/*.csv }    # order lines, in a file, a folder or a glob: CSV, JSON, Parquet, ORC, Arrow, Excel or Delta
#   customers: { path: customers.csv, columns: { customer_id: CustomerID } }   # optional; our name: their name${MEDALLION_SOURCES}`;

export interface Starter {
  lake: string;
  /** The `sources` key, as YAML. */
  sources: string;
  /** The lines of the `shop` key. */
  shop?: string[];
  timeZone?: string;
  pair?: string[];
  actions?: Record<string, string>;
}

/** Quotes a text, or a list of texts, so that YAML reads it back unchanged. */
export function quoted(value: string | string[]): string {
  return Array.isArray(value) ? `[${value.map(quoted).join(', ')}]` : printable(JSON.stringify(value));
}

const commented = (line: string, comment: string) => `${line.padEnd(32)}   # ${comment}`;

const SHOP_HINTS = [
  'channels: [transactions, till] # the sources or models that have order lines',
  'refunds: refund_lines          # a source or a model of order_id, amount and refunded_at',
  'currency: USD                  # of all totals; the commonest when left out',
  'rates: { EUR: 1.08 }           # what one unit is worth in it, or a source of daily rates; every other currency needs one',
  'sold: [picked]                 # statuses that are a sale, beside the usual ones such as paid',
  'notSold: [test]                # statuses that are no sale, beside the usual ones such as cancelled',
  'lineTypes: { shipping: [POSTAGE] }   # lines that are no products',
];

/** The given lines, and a hint at each key that they lack. */
function shopLines(given: string[]): string[] {
  const keyOf = (line: string) => /^(?:# )?(\w+):/.exec(line)?.[1];
  const hints = SHOP_HINTS.filter((hint) => !given.some((line) => keyOf(line) === keyOf(hint)));
  return ['shop:', ...[...given, ...hints.map((hint) => `# ${hint}`)].map((line) => `  ${line}`)];
}

/** The `cartlake.yaml` of a new project. */
export function starterSettings({ lake, sources, shop = [], timeZone, pair, actions = {} }: Starter): string {
  const products = pair ? quoted(pair) : '[iPhone, AirPods]';
  const renamed = Object.entries(actions).map(([theirs, ours]) => `${quoted(theirs)}: ${ours}`);
  const actionsLine =
    renamed.length > 0 ? `actions: { ${renamed.join(', ')} }` : '# actions: { view: view_product, cart: add_to_cart }';
  return `# Every key is optional, and paths start from this folder. --set KEY=VALUE overrides a key for one command.

${commented(`lake: ${/^[\w./][\w./:-]*[a-z]$/i.test(lake) ? lake : quoted(lake)}`, 'a folder, or s3://bucket/prefix')}
${commented(timeZone ? `timeZone: ${timeZone}` : '# timeZone: America/New_York', 'for times without an offset, and for calendar days; UTC when left out')}
maxRejected: 0.5                   # a larger share of unreadable records fails the run

${sources}

${shopLines(shop).join('\n')}

apple:
${commented(`  sequence: ${products}`, 'firstWorkFlow: two or more products, each in a later order; a name may end in *')}
  match: next                      # next: each in the very next order; eventually: in any later one
  # within: 14 days                # from the first to the last, inclusive
${commented(`  only: ${products}`, 'secondWorkFlow: these and nothing else, in one order or several')}
  fileFormat: parquet              # of the plain-file outputs; or csv, json, arrow

zenith:
  watermark: 3 minutes             # how far behind earlier runs' latest event a new one may be
  lateEvents: accept               # or hold
${commented(`  ${actionsLine}`, 'their event type: ours')}

insights:
  promoWindow: 14 days
  # basket: customer               # all that a customer bought; or day, or order. Default: order, if orders have several products
  minSupport: 0.01

# campaigns:                       # an offer, and a holdout to measure it against
#   airpods: { audience: promo_candidates, product: AirPods, holdout: 0.2, window: 14 days }

# schedules:                       # "cartlake dev" and "cartlake worker" apply these
#   nightly: { workflow: all, cron: "0 2 * * *" }

# pipelines: [pipelines.ts]        # tables of your own
`;
}
