import { defineTable } from '../../dag/api.ts';
import { diagnoseEvents, diagnoseProducts } from './diagnoses.ts';
import { customerProfiles, productDetails, userEvents } from './sources.ts';

// Bronze has no logic: each table is its source, in the shape that the source declares.

export const bronzeUserEvents = defineTable({
  name: 'zenith_online.01_bronze.bronze_user_events',
  inputs: [userEvents],
  incremental: { input: 'user_events' },
  ledger: true,
  mergeSchema: true,
  diagnose: diagnoseEvents,
  answers: [],
});

export const bronzeCustomerProfiles = defineTable({
  name: 'zenith_online.01_bronze.bronze_customer_profiles',
  inputs: [customerProfiles],
  skipUnchanged: true,
  answers: [],
});

export const bronzeProductDetails = defineTable({
  name: 'zenith_online.01_bronze.bronze_product_details',
  inputs: [productDetails],
  skipUnchanged: true,
  diagnose: diagnoseProducts,
  answers: [],
});
