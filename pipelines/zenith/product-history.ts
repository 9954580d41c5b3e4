import { defineTable } from '../../dag/api.ts';
import { bronzeProductDetails, bronzeUserEvents } from './bronze.ts';

/** Each version of a product, so that an event has the price of its own time however often it is processed. */
export const productHistory = defineTable({
  name: 'zenith_online.02_silver.product_history',
  inputs: [bronzeProductDetails, bronzeUserEvents],
  sql: 'SELECT product_id, product_name, category, price FROM bronze_product_details',
  history: { key: 'product_id', eventTime: { input: 'bronze_user_events', column: 'event_dt' } },
  alwaysFresh: true,
  answers: [],
});
