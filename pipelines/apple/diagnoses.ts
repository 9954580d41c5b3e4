import { isDeepStrictEqual } from 'node:util';
import { DEFAULT_PRODUCTS } from '../../core/settings/schema.ts';
import { literal, plural, printable, type Settings, type Step } from '../../dag/api.ts';
import { isNamed } from '../shop/views.ts';
import { spellingsOf } from './products.ts';
import { findSequences } from './sequence.ts';

// The warnings that say why a table is empty. `purchases` names a view of them.

const NEAREST = 3;
const NO_CUSTOMERS = 'no line of order_lines has a customer';

type ProductSetting = 'sequence' | 'only';

/** Warns why no customer matches `apple.sequence`, by loosening one setting after another until some do. */
export async function explainNoSequence(step: Step, table: string, purchases: string): Promise<void> {
  const { apple } = step.settings;
  const buyers = async (loosened: Partial<Settings['apple']>) => {
    const matches = await findSequences(step, purchases, { ...apple, ...loosened });
    const [row] = await step.rows<{ buyers: bigint }>(`SELECT count(DISTINCT customer_id) AS buyers FROM (${matches})`);
    return Number(row?.buyers);
  };
  const cause = async () => {
    if (await warnOfUnmatched(step, 'sequence', purchases)) return 'a product of apple.sequence matches no purchase';
    const slower = apple.within ? await buyers({ within: undefined }) : 0;
    if (slower) return `of apple.within: ${plural(slower, 'customer')} took longer than ${apple.within}`;
    const looser = apple.match === 'next' ? await buyers({ within: undefined, match: 'eventually' }) : 0;
    if (looser)
      return `of apple.match: ${plural(looser, 'customer')} had other orders in between, which "eventually" allows`;
    return 'no customer bought the products of apple.sequence one order after another';
  };
  await warnOfEmpty(step, table, purchases, cause, 'sequence');
}

/**
 * Says why a table is empty: for want of purchases, or else for `cause`. `setting` has the products that it is about. A
 * shop that has no data for the table hears of it only when it asks for that table.
 */
export async function warnOfEmpty(
  step: Step,
  table: string,
  purchases: string,
  cause: () => string | Promise<string>,
  setting?: ProductSetting,
) {
  const lack = await whyNoPurchases(step, purchases);
  const onRequest = lack === NO_CUSTOMERS || (setting !== undefined && (await isOtherKindOfShop(step, setting)));
  step.warn(`${table} is empty, because ${lack ?? (await cause())}.`, { onRequest });
}

/** Whether a setting still has its default products, and the shop sells nothing of those names. */
async function isOtherKindOfShop(step: Step, setting: ProductSetting): Promise<boolean> {
  const names = step.settings.apple[setting];
  if (!isDeepStrictEqual(names, DEFAULT_PRODUCTS)) return false;
  const isAlike = names.map((name) => `contains(lower(product_name), lower(${literal(name)})) OR ${isNamed(name)}`);
  return !(await step.exists(`FROM sold_products WHERE ${isAlike.join(' OR ')}`));
}

/** The option `diagnose` of a table that is made from `purchases_as_of`, and has one other cause for being empty. */
export const explainEmpty =
  (table: string, cause: (settings: Settings) => string) => async (step: Step, rows: number) => {
    if (rows === 0) await warnOfEmpty(step, table, 'purchases_as_of', () => cause(step.settings));
  };

/** Why a view of purchases has no rows, to follow "because"; undefined if it has some. */
async function whyNoPurchases(step: Step, purchases: string): Promise<string | undefined> {
  if (await step.exists(`FROM ${purchases}`)) return undefined;
  if (!(await step.exists('FROM order_lines'))) return 'order_lines has no rows';
  if (!(await step.exists('FROM order_lines WHERE customer_id IS NOT NULL'))) return NO_CUSTOMERS;
  if (!(await step.exists('FROM order_lines WHERE is_purchase')))
    return "every customer's sale was refunded or returned";
  return 'every purchase is after insights.asOf';
}

/** Warns of each name that matches none of `purchases`, with the nearest ones. True if there was any. */
export async function warnOfUnmatched(step: Step, setting: ProductSetting, purchases: string): Promise<boolean> {
  const names = [...new Set(step.settings.apple[setting])];
  const spellings = await spellingsOf(step, names);
  let any = false;
  for (const [at, name] of names.entries()) {
    const sold = spellings[at] as Set<string>;
    if (sold.size > 0 && (await step.exists(`FROM ${purchases} WHERE product_name IN ${literal([...sold])}`))) continue;
    any = true;
    const why =
      sold.size > 0
        ? "Its lines are all guests', returned, refunded or after insights.asOf."
        : await nearestNames(step, name);
    const onRequest =
      (await isOtherKindOfShop(step, setting)) || (await whyNoPurchases(step, purchases)) === NO_CUSTOMERS;
    step.warn(`"${printable(name)}" in apple.${setting} matches no purchase. ${why}`, { onRequest });
  }
  return any;
}

async function nearestNames(step: Step, name: string): Promise<string> {
  const stem = name.trim().replace(/\*$/, '');
  const [theirs, ours] = ['lower(product_name)', `lower(${literal(stem)})`];
  const nearest = await step.rows<{ name: string; isVariant: boolean }>(`
    SELECT product_name AS name, starts_with(${theirs}, ${ours}) AS isVariant
    FROM (SELECT product_name, sum(lines) AS lines FROM sold_products GROUP BY product_name)
    ORDER BY isVariant DESC, contains(${theirs}, ${ours}) DESC, round(jaro_winkler_similarity(${theirs}, ${ours}), 2) DESC,
             lines DESC, product_name
    LIMIT ${NEAREST}`);
  const names = nearest.map((product) => `"${printable(product.name.slice(0, 100))}"`).join(', ');
  if (nearest.length === 0) return 'There are none.';
  const variants = nearest[0]?.isVariant ? ` Write "${printable(stem)}*" to match every name that starts so.` : '';
  return `The nearest names are ${names}.${variants}`;
}
