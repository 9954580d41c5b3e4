import * as z from 'zod';
import { timeout } from './durations.ts';
import { SOURCE_PLACES } from './overrides.ts';
import { kafkaSettings, postgresSettings } from './servers.ts';

/** YAML reads `sheet: 2024` and `sequence: [501, 502]` as numbers; they are names all the same. */
export const name = z.union([z.string().min(1), z.number().transform(String)], { error: 'expected a name' });

export const LAYOUTS = [
  'shopify',
  'shopify_transactions',
  'shopify_products',
  'shopify_customers',
  'woocommerce',
  'square',
  'amazon',
  'stripe',
  'magento',
  'ga4',
  'segment',
  'snowplow',
] as const;

const columnNames = z.union([name.transform((one) => [one]), z.array(name).min(1)], {
  error: 'expected a column, or a list of columns',
});

const placesOf = (source: object) => SOURCE_PLACES.filter((key) => (source as Record<string, unknown>)[key]);

const freshness = z
  .strictObject({
    warnAfter: timeout.optional().describe('A run warns if the newest data is older than this.'),
    errorAfter: timeout.optional().describe('A run fails if it is older than this.'),
    column: name
      .optional()
      .describe("The date or time column to check. Default: the newest file's time, or the last Delta write."),
  })
  .refine(({ warnAfter, errorAfter }) => warnAfter || errorAfter, 'needs warnAfter or errorAfter');

export const sourceSettings = z
  .strictObject({
    path: z.string().min(1).optional().describe('A file, a folder or a glob, here or on `s3://`.'),
    table: z.string().min(1).optional().describe('A table of the lake, instead of `path`.'),
    kafka: kafkaSettings.optional(),
    postgres: postgresSettings.optional(),
    version: z.int().min(0).optional().describe('The version of a Delta table to read; the latest when left out.'),
    timestamp: z.string().optional().describe('Read a Delta table as it was at this time.'),
    format: z
      .string()
      .optional()
      .describe('`csv`, `json`, `parquet`, `orc`, `arrow`, `xlsx` or `delta`; detected when left out.'),
    layout: z
      .enum([...LAYOUTS, 'none'])
      .optional()
      .describe(
        `The export that the files are: ${LAYOUTS.map((one) => `\`${one}\``).join(', ')} or \`none\`; detected when left out.`,
      ),
    query: z
      .string()
      .min(1)
      .optional()
      .describe(
        "SQL over the view `records`, whose rows are read in place of the files'. A workflow's argument cannot set it.",
      ),
    columns: z
      .record(z.string(), z.union([name, z.array(name).min(1)], { error: 'expected a name, or a list of names' }))
      .optional()
      .describe(
        'Maps each of our columns to a column of the file, a path such as `properties.price`, or a list to join with spaces. Others match whatever their case and spacing.',
      ),
    header: z.array(name).min(1).optional().describe('The column names of a file that has no header row.'),
    types: z
      .record(z.string(), z.enum(['string', 'long', 'decimal', 'double']))
      .optional()
      .describe(
        'Makes an id column `string` or `long`. A column of your own may also be `decimal` or `double`. A value that does not fit rejects its record.',
      ),
    key: columnNames
      .optional()
      .describe(
        'For files that are dumps of a table: of the rows with one value here, only those of the latest file count.',
      ),
    lineKey: name
      .optional()
      .describe('Tells apart the rows of one `key`. Files that share none of them are parts of one dump, and add up.'),
    latest: name.optional().describe('A column such as `updated_at`, which says which version of a `key` is later.'),
    dateFormat: z
      .string()
      .optional()
      .describe('A pattern such as `%d/%m/%Y`, where the data leaves day and month ambiguous.'),
    decimal: z.enum(['.', ',']).optional().describe('The decimal mark, where the data leaves it ambiguous.'),
    delimiter: z
      .string()
      .min(1)
      .optional()
      .describe('The CSV delimiter, or `whitespace` for columns aligned with spaces; detected when left out.'),
    quote: z
      .enum(['"', 'none'])
      .optional()
      .describe(
        '`none` makes every quote in a CSV file an ordinary character; `"` lets quoted cells hold lines that look like rows.',
      ),
    encoding: z
      .string()
      .optional()
      .describe('The encoding of text files without a byte-order mark, such as `windows-1250`; UTF-8 when left out.'),
    sheet: z
      .union([name, z.array(name).min(1)])
      .optional()
      .describe('The sheet of a workbook, or a list of them; the first visible one when left out.'),
    freshness: freshness.optional(),
  })
  .refine(
    ({ kafka, postgres, freshness }) => !(kafka || postgres) || !freshness || freshness.column,
    'needs freshness.column, since a server does not say when its data came',
  )
  .refine(({ key, path }) => path || !key, 'has a key, which is for the files of a path')
  .refine(({ key, lineKey, latest }) => key || !(lineKey ?? latest), 'needs a key too')
  .refine((source) => placesOf(source).length < 2, {
    error: ({ input }) => `has both ${placesOf(input as object).join(' and ')}; keep one`,
  })
  .refine((source) => source.version === undefined || !source.timestamp, 'has both version and timestamp; keep one');

export type SourceSettings = z.output<typeof sourceSettings>;

/** Whether the settings say where the source is. */
export const isLocated = (settings: SourceSettings = {}): boolean => placesOf(settings).length > 0;

/** What messages and `_source_file` call a source on a server. Undefined for any other. */
export const serverName = ({ kafka, postgres }: SourceSettings): string | undefined =>
  kafka ? `kafka:${kafka.topic}` : postgres && `postgres:${postgres.table}`;

export const isServerName = (file: string): boolean => /^(kafka|postgres):/.test(file);
