import * as z from 'zod';
import { durationMs, isSize } from '../units.ts';
import { duration, timeout } from './durations.ts';
import { publishSettings } from './servers.ts';
import { name, sourceSettings } from './source.ts';

const SIZE = 'expected a size such as "512 MB" or "2 GB"';
const size = z.string({ error: SIZE }).refine(isSize, SIZE);
const timeZone = z.string().refine(isTimeZone, 'expected a zone such as "UTC" or "America/New_York"');
const wholeDays = duration.refine(
  (text) => durationMs(text) % durationMs('1 day') === 0,
  'expected whole days, such as "14 days"',
);
const names = z.array(name, { error: 'expected a list such as [iPhone, AirPods]' });

function isTimeZone(zone: string): boolean {
  try {
    // Intl loads slowly, and the usual zone needs no look-up.
    return (
      zone === 'UTC' || /^[A-Z]/.test(new Intl.DateTimeFormat('en', { timeZone: zone }).resolvedOptions().timeZone)
    );
  } catch {
    return false;
  }
}

export const DEFAULT_PRODUCTS = ['iPhone', 'AirPods'];

const apple = z.strictObject({
  sequence: names
    .min(2)
    .default(DEFAULT_PRODUCTS)
    .describe('Two or more products, in the order bought. A name may end in `*`.'),
  match: z
    .enum(['next', 'eventually'])
    .default('next')
    .describe('`next`: each in the very next order. `eventually`: in any later one.'),
  within: duration
    .optional()
    .describe(
      'The longest time from the first order to the last. Whole days and weeks count calendar days. Default: no limit.',
    ),
  only: names.min(1).default(DEFAULT_PRODUCTS).describe('The products that `secondWorkFlow` looks for.'),
  fileFormat: z
    .enum(['parquet', 'csv', 'json', 'arrow'])
    .default('parquet')
    .describe('The format of the file outputs: `parquet`, `csv`, `json` or `arrow`.'),
});

const currency = z
  .string()
  .regex(/^[a-z]{3}$/i, 'expected a code such as USD')
  .transform((code) => code.toUpperCase());

const sourceName = z
  .string({ error: 'expected the name of a source or a model' })
  .regex(/^\p{L}[\p{L}\p{N}_-]{0,99}$/u, 'expected the name of a source or a model');
const sourceNames = z
  .preprocess((value) => [value].flat(), z.array(sourceName))
  .refine((all) => new Set(all.map((one) => one.toLowerCase())).size === all.length, 'expected each name once');

const fixedRates = z
  .record(z.string(), z.number().positive().lt(1e8))
  .transform((rates) => Object.fromEntries(Object.entries(rates).map(([code, rate]) => [code.toUpperCase(), rate])));

const shop = z.strictObject({
  channels: sourceNames
    .refine((all) => all.length > 0, 'expected at least one source or model')
    .default(['transactions'])
    .describe('The sources or models that have order lines.'),
  refunds: sourceNames.default([]).describe('The sources or models that list refunds with their dates.'),
  sold: names.default([]).describe('More statuses that are a sale.'),
  notSold: names.default([]).describe('More statuses that are no sale. Their lines are rejected as `not_sold`.'),
  lineTypes: z
    .strictObject({
      shipping: names.default([]).describe('Products that are shipping charges, such as `POSTAGE`.'),
      gift_card: names.default([]).describe('Products that are gift cards.'),
      tip: names.default([]).describe('Products that are tips.'),
      product: names.default([]).describe('Products that are goods, whatever a layout takes them for.'),
    })
    .prefault({}),
  currency: currency.optional().describe('The currency of all totals. Default: the commonest.'),
  rates: z
    .union([sourceName, fixedRates], {
      error: 'expected rates above zero, such as { EUR: 1.08 }, or the name of a source or a model',
    })
    .default({})
    .describe(
      'What one unit of each currency is worth in `shop.currency`: a source or a model of daily rates, or fixed ones such as `{ JPY: 0.0067 }`.',
    ),
  horizon: wholeDays
    .refine((text) => durationMs(text) > 0 && durationMs(text) <= durationMs('3660 days'), 'expected 1 to 3660 days')
    .default('365 days')
    .describe('How far past `insights.asOf` the forecasts reach, in whole days.'),
  notRecommended: names
    .default([])
    .describe('Products that are offered to nobody, such as postage. A name may end in `*`.'),
});

const zenith = z.strictObject({
  watermark: duration
    .default('3 minutes')
    .describe('An event is late if it is this far behind the latest one of earlier runs.'),
  lateEvents: z
    .enum(['hold', 'accept'])
    .default('accept')
    .describe('`accept` admits late events, held ones too. `hold` keeps them in the rejects, where Spark drops them.'),
  actions: z
    .record(z.string(), z.string().min(1))
    .default({})
    .describe('Maps your event types to `view_product`, `add_to_cart`, `purchase` or `refund`.'),
  regions: z
    .record(z.string(), names)
    .optional()
    .describe('Maps each region to its locations, in place of the built-in lists. Any other location is Central.'),
});

const erase = z.strictObject({
  ids: z
    .array(z.string())
    .default([])
    .describe(
      "Your own columns that hold a customer's id, beside `customer_id` and `user_id`. `source.column` is that of one source.",
    ),
  columns: z
    .array(z.string())
    .default([])
    .describe('Your own columns with personal details, beside names, addresses and the like.'),
  keep: z
    .array(z.string())
    .default([])
    .describe("Columns, as `table.column`, in which an erased customer's name means someone or something else."),
});

const insights = z.strictObject({
  promoWindow: wholeDays.default('14 days').describe('How long after the first product an offer runs, in whole days.'),
  asOf: z.iso
    .date({ error: 'expected a day such as 2022-02-10' })
    .optional()
    .describe(
      'Later purchases are ignored. Default: the day of the latest purchase that is not over two days ahead of the clock.',
    ),
  basket: z
    .enum(['customer', 'day', 'order'])
    .optional()
    .describe(
      "A basket is all that a `customer` bought, a customer's `day`, or one `order`. Default: `order` if at least one order in 100 has several products, else `customer`.",
    ),
  nextProducts: z
    .int()
    .min(1)
    .default(20)
    .describe('How many of the products that follow each product `next_purchase` lists, the commonest first.'),
  minSupport: z.number().min(0).max(1).default(0.01).describe('The least share of baskets that a pair must be in.'),
});

const campaign = z.strictObject({
  audience: z
    .string()
    .min(1)
    .describe('A table with `customer_id`. Each run enrols those of its customers who are not yet members.'),
  product: name.optional().describe('The product whose purchase counts as a conversion. Default: any.'),
  holdout: z.number().gt(0).lt(1).default(0.2).describe('The share of members who get no offer, for comparison.'),
  window: wholeDays
    .refine((text) => durationMs(text) > 0, 'expected at least 1 day')
    .default('14 days')
    .describe('How long after the day of enrolment a purchase counts, in whole days.'),
});

export const scheduleSettings = z
  .strictObject({
    workflow: z.string().min(1).optional().describe("What to run. Default: the schedule's own name."),
    cron: z.string().min(1).optional().describe('When, such as `0 6 * * *`.'),
    every: timeout.optional().describe('An interval, instead of `cron`.'),
    timeZone: timeZone.optional().describe("The zone of `cron`. Default: the project's."),
    timeout: timeout.optional().describe('A run is stopped after this long. Default: `timeouts.scheduledRun`.'),
    settings: z.record(z.string(), z.unknown()).default({}).describe('Overrides for these runs.'),
  })
  .refine((schedule) => !schedule.cron !== !schedule.every, 'needs either cron or every');

const continuous = z.strictObject({
  versions: z
    .int()
    .min(1)
    .default(500)
    .describe('A watch keeps so many of its latest versions of a table, and one for each earlier hour.'),
});

const retries = z.strictObject({
  attempts: z.int().min(1).default(5).describe('How often a step is attempted after transient errors.'),
  firstDelay: timeout.default('1 second').describe('The wait before the second try; it doubles each time.'),
  maxDelay: timeout.default('1 minute').describe('The longest wait between tries.'),
});

const timeouts = z.strictObject({
  step: timeout.default('2 hours').describe('The limit for one attempt of one step.'),
  heartbeat: timeout
    .default('10 seconds')
    .describe('A worker that is silent this long loses its step to the next one.'),
  scheduledRun: timeout
    .default('6 hours')
    .describe('The limit for a scheduled run, so that a stuck one cannot block later ones.'),
  staging: timeout.default('1 day').describe('Staged files that no run has touched this long are removed.'),
});

const shards = z.strictObject({
  rows: z
    .int()
    .min(1)
    .optional()
    .describe(
      'Input rows for each shard. Default: 10 million on standing workers, or down to 1 million so that each gets a shard; no shards in a one-off command.',
    ),
  bytes: size
    .optional()
    .describe(
      'Source bytes for each shard. Default: 2 GB on standing workers, or down to 50 MB so that each gets a shard; no shards in a one-off command.',
    ),
  max: z.int().min(1).max(256).default(64).describe('The most shards of one step, up to 256.'),
});

const s3 = z.strictObject({
  endpoint: z.url().optional().describe("The URL of a store other than AWS. Default: the AWS SDK's own settings."),
  region: z.string().optional().describe("Default: the AWS SDK's own settings."),
  forcePathStyle: z
    .boolean()
    .optional()
    .describe('Puts the bucket in the path. Default: for an IP address or a host name without a dot.'),
  cacheSize: size.default('10 GB').describe("The size of a worker's cache of S3 files."),
});

/** The one schema behind the settings' types, their errors and docs/settings.md. */
export const settingsSchema = z.strictObject({
  lake: z.string().min(1).default('lake').describe('A folder, or `s3://bucket/prefix`.'),
  timeZone: timeZone
    .default('UTC')
    .describe("The zone of calendar days, and of times without an offset. The machine's zone is never used."),
  maxRejected: z
    .number()
    .min(0)
    .max(1)
    .default(0.5)
    .describe('The run fails before it overwrites a table, if a larger share of a source is unreadable.'),
  escapeFormulas: z
    .boolean()
    .default(true)
    .describe("In CSV output, text that a spreadsheet would run as a formula gets a leading `'`."),
  sources: z.record(z.string(), sourceSettings).default({}),
  publish: publishSettings.prefault({}),
  shop: shop.prefault({}),
  apple: apple.prefault({}),
  zenith: zenith.prefault({}),
  insights: insights.prefault({}),
  campaigns: z.record(z.string(), campaign).default({}),
  erase: erase.prefault({}),
  pipelines: z
    .union([z.array(z.string()), z.string().transform((file) => [file])], { error: 'expected a list of files' })
    .default([])
    .describe('TypeScript files with your own pipelines.'),
  params: z.record(z.string(), z.unknown()).default({}).describe('Free-form settings for your own pipelines.'),
  schedules: z.record(z.string(), scheduleSettings).default({}),
  continuous: continuous.prefault({}),
  retries: retries.prefault({}),
  timeouts: timeouts.prefault({}),
  shards: shards.prefault({}),
  webhook: z
    .url({ protocol: /^https?$/, error: 'expected an http or https URL' })
    .optional()
    .describe('Gets a JSON POST when a run fails. `CARTLAKE_WEBHOOK` sets it too.'),
  taskQueue: z
    .string()
    .min(1)
    .default('cartlake')
    .describe('Projects that share a Temporal namespace each need their own.'),
  memoryLimit: size
    .optional()
    .describe(
      "The memory for the queries of one process. Beyond it they spill to disk. Default: 512 MiB for each thread and at least 1 GiB. That rises up to half of the machine's memory for a query that cannot spill, and for `sql` and the dashboard.",
    ),
  threads: z
    .int()
    .min(1)
    .optional()
    .describe('The threads for the queries of one process. Default: one for each core.'),
  maxSteps: z
    .int()
    .min(1)
    .optional()
    .describe(
      'Steps that one worker takes at once. Default: one for each thread and 500 MB of `memoryLimit`, whichever gives fewer. Unless `threads` is set, a command and `dev` take two for each core, but a run transforms only one large table for each.',
    ),
  s3: s3.prefault({}),
});

export type Settings = z.output<typeof settingsSchema> & {
  /** Whether `timeZone` was given, even as `UTC`. It is derived, and cannot be set. */
  hasTimeZone: boolean;
};
export type ScheduleSettings = z.output<typeof scheduleSettings>;
