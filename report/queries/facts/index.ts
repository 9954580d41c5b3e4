import { randomUUID } from 'node:crypto';
import { RaisedError } from '../../../engine/query-error.ts';
import type { Amount, Coverage, Dimension, Name, Period, SalesSource } from '../../data.ts';
import type { Reader } from '../reader.ts';
import { ONLINE } from './online.ts';
import { ORDERS } from './orders.ts';
import type { KeptColumn } from './source.ts';
import { createEnum, type FactSource, markItems, numberLines, numberOrders, withoutAmounts } from './source.ts';

/**
 * A source's sales as a star schema in the engine's memory, so that any filter takes one quick scan.
 * Both sources have the same tables: `lines`, `customers` and `products`. The clickstream also has `visits`.
 */
export interface Facts {
  source: SalesSource;
  schema: string;
  currency: Name;
  /** The first and last day with any data. */
  span: Period;
  /** Of all lines: how many, and those that are in no amount. */
  coverage: Coverage;
  /** Why no line has an amount, if that is because a setting is missing. */
  problem?: string;
  /** The table with every day. */
  dated: 'lines' | 'visits';
  /** No line has a higher `order_number`. */
  lastOrder: number;
  /** The commonest first. */
  values: Record<Dimension, string[]>;
  /** The amounts that `lines` has. */
  amounts: Amount[];
  kept: KeptColumn[];
  customers: number;
  /** The rows of earlier queries, by their SQL. */
  results: Map<string, unknown[]>;
}

const SOURCES: Record<SalesSource, FactSource> = { orders: ORDERS, online: ONLINE };

interface Entry {
  source: SalesSource;
  schema: string;
  facts: Promise<Facts | undefined>;
  readers: number;
}

/** Builds a source's facts once for each state of its tables, and shares them among the sessions of one engine. */
export class FactStore {
  private readonly entries = new Map<string, Entry>();

  /**
   * Undefined if the source has no rows. They last while the reader's session is open. It fails with a `RaisedError` if
   * not even the days are known.
   */
  async of(source: SalesSource, lake: Reader): Promise<Facts | undefined> {
    const { tables, labelledBy } = SOURCES[source];
    const identities = await Promise.all(tables.map((table) => lake.tables.identity(table)));
    const key = JSON.stringify([source, identities, lake.tables.labels(labelledBy)]);
    // Enough bits for an array of all products, where a hash table would take twice as long.
    await lake.session.run('SET perfect_ht_threshold = 18');
    const entry = this.entries.get(key) ?? this.add(key, source, lake);
    entry.readers++;
    lake.session.onClose(() => entry.readers--);
    return entry.facts;
  }

  private add(key: string, source: SalesSource, lake: Reader): Entry {
    const outdated = [...this.entries].filter(([, entry]) => entry.source === source && entry.readers === 0);
    for (const [old] of outdated) this.entries.delete(old);
    const drop = (schema: string) => lake.session.run(`DROP SCHEMA IF EXISTS ${schema} CASCADE`);
    const schema = `facts_${randomUUID().slice(0, 8)}`;
    const facts = (async () => {
      for (const [, entry] of outdated) await drop(entry.schema);
      return build(source, lake, schema);
    })().catch(async (error) => {
      // The same tables would raise the same error again.
      if (!(error instanceof RaisedError)) this.entries.delete(key);
      await drop(schema);
      throw error;
    });
    const entry = { source, schema, facts, readers: 0 };
    this.entries.set(key, entry);
    return entry;
  }
}

/** The message of a query's own `fail`, such as that a rate is missing. Any other error is thrown again. */
export function raisedMessage(error: unknown): string {
  if (error instanceof RaisedError) return error.message;
  throw error;
}

async function build(source: SalesSource, lake: Reader, schema: string): Promise<Facts | undefined> {
  const { tables, labelledBy, define, dated } = SOURCES[source];
  if (!(await lake.count(tables[0]))) return undefined;
  lake.tables.useLabels(labelledBy);
  await lake.session.run(`CREATE SCHEMA ${schema}`);
  const queries = await define(lake, schema);
  const { lines, ordered, currency, amounts, kept } = queries;
  await lake.session.run(`CREATE TABLE ${schema}.orders AS ${numberOrders(ordered, `${schema}.customers`)}`);
  const store = (rows: string) =>
    lake.session.run(`CREATE TABLE ${schema}.lines AS ${numberLines(rows, `${schema}.orders`, queries)}`);
  const problem = await store(lines).then(() => undefined, raisedMessage);
  if (problem) await store(withoutAmounts(lines, amounts));
  await lake.session.run(`DROP TABLE ${schema}.orders`);
  if (!(await lake.session.exists(`FROM ${schema}.${dated}`))) return undefined;
  const encode = async (column: Dimension, table: string = dated) => {
    const values = `SELECT ${column} FROM ${schema}.${table} WHERE ${column} IS NOT NULL GROUP BY 1`;
    const commonest = await lake.session.column<string>(`${values} ORDER BY count(*) DESC, 1`);
    if (await createEnum(lake, `${schema}.${column}`, commonest))
      for (const one of new Set(['lines', table]))
        await lake.session.run(`ALTER TABLE ${schema}.${one} ALTER ${column} TYPE ${schema}.${column}`);
    return commonest;
  };
  const values = {
    channel: await encode('channel', 'lines'),
    region: await encode('region'),
    category: await encode('category'),
  };
  await lake.session.run(markItems(`${schema}.lines`));
  const {
    currency: named,
    lastOrder,
    customers,
    ...coverage
  } = await lake.row<Coverage & Pick<Facts, 'currency' | 'lastOrder' | 'customers'>>(`
    SELECT (${currency}\n) AS currency, coalesce(max(order_number), 1) AS last_order, coalesce(max(customer), 0) AS customers,
      count(*) FILTER (is_product) AS lines, count(*) FILTER (is_unpriced) AS unpriced, count(*) FILTER (is_unconverted) AS unconverted
    FROM ${schema}.lines`);
  const span = await lake.row<Period>(`SELECT min(day) AS "from", max(day) AS "to" FROM ${schema}.${dated}`);
  const results = new Map();
  return {
    source,
    schema,
    currency: named,
    lastOrder,
    customers,
    coverage,
    problem,
    span,
    dated,
    values,
    amounts,
    kept,
    results,
  };
}
