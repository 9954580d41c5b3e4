import type { Step } from '../../dag/api.ts';
import { whyNoPurchases } from '../apple/diagnoses.ts';

/** Says why a table is empty: for want of purchases, or else for `cause`. */
export async function warnOfEmpty(step: Step, table: string, cause: string): Promise<void> {
  step.warn(`${table} is empty, because ${(await whyNoPurchases(step, 'purchases_as_of')) ?? cause}.`);
}
