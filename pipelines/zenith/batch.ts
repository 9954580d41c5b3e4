import type { Step } from '../../dag/api.ts';
import { withAddedColumns } from './added-columns.ts';

/** Defines the views of a batch: `new_events` from bronze, `retried_events` from the rejects, and both as `batch`. */
export async function defineBatch(step: Step): Promise<void> {
  await step.view('new_events', `FROM ${withAddedColumns('bronze_user_events', 'bronze')}`);
  await step.view(
    'retried_events',
    step.has('retried')
      ? `FROM ${withAddedColumns('retried', 'bronze')}`
      : 'SELECT * EXCLUDE (_position), NULL::TEXT AS _reason FROM new_events WHERE false',
  );
  await step.view('batch', 'FROM new_events UNION ALL BY NAME FROM retried_events');
}
