import { literal, type Step, sql, sqlFile } from '../../../dag/api.ts';
import { Channels, type Narrow } from './channels.ts';
import { type Facts, factsOf, IS_ON_OTHER_DAY } from './facts.ts';
import { WHICH_ORDER } from './namesakes.ts';
import { MONEY, Stages } from './stages.ts';

const RENAMED = sqlFile('./renamed.sql', import.meta.url);
const PRICED = sqlFile('./priced.sql', import.meta.url);

/** Gives each line its product and its own amounts. That is all that does not depend on the other lines of its order. */
export class Pricing {
  private constructor(
    readonly stages: Stages,
    readonly channels: Channels,
    readonly facts: Facts,
  ) {}

  static async open(step: Step): Promise<Pricing> {
    const [stages, channels] = [new Stages(step), await Channels.of(step)];
    const known = step.remembered as Facts | undefined;
    await readCatalog(stages, channels);
    // The facts say whether any product has been renamed, which takes a pass over all lines to find out.
    if (known?.names !== null) await findRenamed(stages, channels);
    const facts = known ?? (await factsOf(step, channels));
    await defineMacros(step, facts);
    return new Pricing(stages, channels, facts);
  }

  /** A query for some or all of the channels' lines. */
  lines(narrow?: Narrow): string {
    const lines = `SELECT *, ${WHICH_ORDER} AS which_order FROM (${this.channels.lines(this.facts, narrow)})`;
    return this.stages.over({ lines }, this.stages.joined(PRICED));
  }
}

/** The facts alone, which a batch needs before it can tell whether they have changed. */
export async function currentFacts(step: Step): Promise<Facts> {
  const channels = await Channels.of(step);
  const stages = new Stages(step);
  if (channels.has('product_id')) await readCatalog(stages, channels);
  await findRenamed(stages, channels);
  return factsOf(step, channels);
}

async function readCatalog(stages: Stages, channels: Channels): Promise<void> {
  const { step } = stages;
  if (step.has('products')) {
    const columns = await step.columns('products');
    const value = (name: string, type: string) =>
      `${columns.some((one) => one.name === name) ? name : 'NULL'}::${type}`;
    const catalog = `
      SELECT product_id::TEXT AS id, product_name AS name, price, ${value('cost', MONEY)} AS unit_cost,
        ${value('category', 'TEXT')} AS listed_category, _position FROM products`;
    if (channels.has('product_id')) await stages.make('_catalog_by_id', `FROM (${catalog}) WHERE id IS NOT NULL`);
    await stages.make(
      '_catalog_by_name',
      `SELECT lower(name) AS folded, if(count(DISTINCT id) = 1, min(id), NULL) AS id, arg_max(COLUMNS(['price', 'unit_cost', 'listed_category']), _position)
       FROM (${catalog}) GROUP BY folded`,
    );
  }
}

async function findRenamed(stages: Stages, channels: Channels): Promise<void> {
  if (channels.has('product_id'))
    await stages.make('_renamed', stages.over({ lines: channels.lines({}) }, stages.joined(RENAMED)));
}

function defineMacros(step: Step, { currency, ownZone }: Facts): Promise<void> {
  const { lineTypes } = step.settings.shop;
  const listed = Object.entries(lineTypes).flatMap(([type, names]) =>
    names.map((name) => sql`WHEN is_product(name, ${name}) OR is_product(id, ${name}) THEN ${type}`),
  );
  return step.run(`
    CREATE OR REPLACE TEMP MACRO shop_code() AS ${literal(currency)}::TEXT;
    CREATE OR REPLACE TEMP MACRO own_zone(transaction_date, utc_offset) AS ${ownZone ? `if(${IS_ON_OTHER_DAY}, ${literal(ownZone)}, NULL)` : 'NULL::TEXT'};
    CREATE OR REPLACE TEMP MACRO at_rate(amount, rate) AS if(rate = 1, amount::${MONEY}, round(amount * rate, 4)::${MONEY});
    CREATE OR REPLACE TEMP MACRO type_of_line(stated, name, id) AS CASE ${listed.join(' ')}
      WHEN stated IS NULL THEN 'product' ELSE replace(lower(stated), ' ', '_') END`);
}
