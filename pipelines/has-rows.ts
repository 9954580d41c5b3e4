import type { Step } from '../dag/api.ts';

/** Whether `FROM rows` gives any. `rows` may end in a `WHERE`. */
export const hasRows = async (step: Step, rows: string): Promise<boolean> =>
  (await step.rows(`SELECT 1 FROM ${rows} LIMIT 1`)).length > 0;
