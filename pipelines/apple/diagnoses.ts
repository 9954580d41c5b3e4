import { literal, plural, printable, type Settings, type Step } from '../../dag/api.ts';
import { isNamed } from '../shop/views.ts';
import { productsAmong } from './products.ts';
import { findSequences } from './sequence.ts';

// The warnings that say why a table is empty. `purchases` names a view of them.

const NEAREST = 3;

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
  await warnOfEmpty(step, table, purchases, cause);
}

/** Says why a table is empty: for want of purchases, or else for `cause`. */
export async function warnOfEmpty(step: Step, table: string, purchases: string, cause: () => string | Promise<string>) {
  step.warn(`${table} is empty, because ${(await whyNoPurchases(step, purchases)) ?? (await cause())}.`);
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
  if (!(await step.exists('FROM order_lines WHERE customer_id IS NOT NULL')))
    return 'no line of order_lines has a customer';
  if (!(await step.exists('FROM order_lines WHERE is_purchase')))
    return "every customer's sale was refunded or returned";
  return 'every purchase is after insights.asOf';
}

/** Warns of each name that matches none of `purchases`, with the nearest ones. True if there was any. */
export async function warnOfUnmatched(step: Step, setting: 'sequence' | 'only', purchases: string): Promise<boolean> {
  let any = false;
  for (const name of new Set(step.settings.apple[setting])) {
    const sells = async (lines: string) =>
      step.exists(`FROM ${await productsAmong(step, lines)} WHERE ${isNamed(name)}`);
    if (await sells(purchases)) continue;
    any = true;
    const problem = `"${printable(name)}" in apple.${setting} matches no purchase.`;
    step.warn(
      (await sells('order_lines'))
        ? `${problem} Its lines are all guests', returned, refunded or after insights.asOf.`
        : `${problem} ${await nearestNames(step, name, purchases)}`,
    );
  }
  return any;
}

async function nearestNames(step: Step, name: string, purchases: string): Promise<string> {
  const stem = name.trim().replace(/\*$/, '');
  const [theirs, ours] = ['lower(product_name)', `lower(${literal(stem)})`];
  const nearest = await step.rows<{ name: string; isVariant: boolean }>(`
    SELECT product_name AS name, starts_with(${theirs}, ${ours}) AS isVariant
    FROM (SELECT product_name, sum(lines) AS lines FROM ${await productsAmong(step, purchases)} GROUP BY product_name)
    ORDER BY isVariant DESC, contains(${theirs}, ${ours}) DESC, round(jaro_winkler_similarity(${theirs}, ${ours}), 2) DESC,
             lines DESC, product_name
    LIMIT ${NEAREST}`);
  const names = nearest.map((product) => `"${printable(product.name.slice(0, 100))}"`).join(', ');
  if (nearest.length === 0) return 'There are none.';
  const variants = nearest[0]?.isVariant ? ` Write "${printable(stem)}*" to match every name that starts so.` : '';
  return `The nearest names are ${names}.${variants}`;
}
