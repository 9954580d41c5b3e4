import type { Vector } from 'apache-arrow';
import type { Step } from '../../dag/api.ts';

/** Defines the view `customer_regions` (customer_id, region). The function runs over customers, never over events. */
export async function defineCustomerRegions(step: Step): Promise<void> {
  const { categorizeRegion } = await import('./regions.ts');
  const columns = await step.rows<{ column_name: string }>('DESCRIBE bronze_customer_profiles');
  const located = columns.some(({ column_name }) => column_name.toLowerCase() === 'location');
  if (!located && (await step.rows('FROM bronze_customer_profiles LIMIT 1')).length > 0) {
    step.warn(
      'The customer profiles have no location column, so every region is null. Name it in sources.customer_profiles.columns.',
    );
  }
  await step.view(
    'customer_locations',
    `SELECT customer_id, ${located ? 'location' : 'NULL::VARCHAR AS location'} FROM bronze_customer_profiles`,
  );
  await step.mapBatches(
    'location_regions',
    'SELECT DISTINCT location, location AS region FROM customer_locations',
    (batch) =>
      batch.setChild('region', categorizeRegion(batch.getChild('location') as Vector, step.settings.zenith.regions)),
  );
  await step.view(
    'customer_regions',
    'SELECT customer_id, region FROM customer_locations JOIN location_regions USING (location)',
  );
}
