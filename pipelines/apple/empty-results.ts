import { plural, type Settings, type Step } from '../../dag/api.ts';
import { hasRows } from '../has-rows.ts';
import { whyNoPurchases } from '../shop/purchases.ts';
import { warnOfUnmatched } from './products.ts';
import { findSequences } from './sequence.ts';

const UNKNOWN_BUYERS = 'none of its buyers is among the customers';

/** Says which step left no match of `apple.sequence`. */
export async function explainNoSequence(step: Step, table: string, purchases: string): Promise<void> {
  const { apple } = step.settings;
  const buyers = async (loosened: Partial<Settings['apple']>) => {
    const matches = await findSequences(step, purchases, { ...apple, ...loosened });
    const [row] = await step.rows<{ buyers: bigint }>(`SELECT count(DISTINCT customer_id) AS buyers FROM (${matches})`);
    return Number(row?.buyers);
  };
  const cause = async () => {
    if (await warnOfUnmatched(step, 'sequence', purchases)) return 'a product of apple.sequence matches no purchase';
    if (await buyers({})) return UNKNOWN_BUYERS;
    const slower = apple.within ? await buyers({ within: undefined }) : 0;
    if (slower) return `of apple.within: ${plural(slower, 'customer')} took longer than ${apple.within}`;
    const looser = apple.match === 'next' ? await buyers({ within: undefined, match: 'eventually' }) : 0;
    if (looser)
      return `of apple.match: ${plural(looser, 'customer')} had other orders in between, which "eventually" allows`;
    return 'no customer bought the products of apple.sequence one order after another';
  };
  step.warn(`${table} is empty, because ${(await whyNoPurchases(step, purchases)) ?? (await cause())}.`);
}

/** Says which step left no buyer of just `apple.only`. `buyers` gives a query for them. */
export async function explainNoOnly(step: Step, table: string, purchases: string, buyers: () => Promise<string>) {
  const cause = async () => {
    if (await warnOfUnmatched(step, 'only', purchases)) return 'a product of apple.only matches no purchase';
    if (await hasRows(step, `(${await buyers()})`)) return UNKNOWN_BUYERS;
    return 'no customer bought all the products of apple.only and nothing else';
  };
  step.warn(`${table} is empty, because ${(await whyNoPurchases(step, purchases)) ?? (await cause())}.`);
}
