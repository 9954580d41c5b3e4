import * as z from 'zod';

// The settings of Kafka and PostgreSQL. They name no secret: those come from the environment.

const broker = z
  .string()
  .regex(/^(\[[\da-f:]+\]|[\w.-]+)(:\d{1,5})?$/i, 'expected host:port, with no scheme or password');
const oneOrMore = (item: z.ZodString, error: string) =>
  z.preprocess(
    (given) => (typeof given === 'string' ? given.split(',').map((one) => one.trim()) : given),
    z.array(item, { error }).min(1),
  );

export const kafkaSettings = z.strictObject({
  brokers: oneOrMore(broker, 'expected a list such as ["kafka:9092"]').describe('One or more `host:port`.'),
  topic: z
    .string({ error: "expected a topic's name" })
    .regex(/^[\w.-]{1,249}$/, 'expected letters, digits, ".", "_" and "-"')
    .describe('Its values are JSON objects.'),
  tls: z.boolean().optional().describe('Connects with TLS.'),
  sasl: z
    .preprocess(
      (given) => (typeof given === 'string' ? given.toUpperCase() : given),
      z.enum(['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512']),
    )
    .optional()
    .describe('`PLAIN`, `SCRAM-SHA-256` or `SCRAM-SHA-512`, with `KAFKA_USERNAME` and `KAFKA_PASSWORD`.'),
  types: z
    .record(
      z.string(),
      z
        .string()
        .regex(
          /^(Decimal\(\d+\)|Date|(Micro|Nano)?Time(stamp)?|none)$/,
          'expected Decimal(SCALE), Date, Timestamp, MicroTimestamp, NanoTimestamp or none',
        ),
    )
    .optional()
    .describe(
      "For Debezium's messages without a schema: a field's type, such as `Decimal(2)`, `Date` or `MicroTimestamp`.",
    ),
  failOnDataLoss: z
    .boolean()
    .optional()
    .describe(
      '`false` continues, with a warning, when unread messages were deleted or the topic was recreated or truncated.',
    ),
});

const urlEnv = z
  .string()
  .regex(/^[A-Z_][A-Z\d_]*$/, "expected a variable's name, such as SHOP_DATABASE_URL")
  .optional()
  .describe('The environment variable that holds a `postgresql://` URL. Default: the `PG*` variables.');

export const postgresSettings = z
  .strictObject({
    table: z.string({ error: 'expected a name such as public.orders' }).min(1).describe('A table or a view.'),
    key: oneOrMore(z.string().min(1), 'expected a column, or a list of columns')
      .optional()
      .describe('The columns that tell rows apart. With them, changed rows are merged.'),
    cursor: z.string().min(1).optional().describe('A column that grows when a row changes, such as `updated_at`.'),
    urlEnv,
  })
  .refine(({ key, cursor }) => key || !cursor, 'has a cursor and no key; add the key');

export const publishSettings = z.strictObject({
  postgres: z
    .strictObject({
      schema: z.string().min(1).default('cartlake').describe('The schema that gets the tables after each run.'),
      tables: oneOrMore(z.string().min(1), 'expected a list of tables')
        .optional()
        .describe('Default: the gold and result tables.'),
      urlEnv,
    })
    .optional(),
});

export type KafkaSettings = z.output<typeof kafkaSettings>;
export type PostgresSettings = z.output<typeof postgresSettings>;
