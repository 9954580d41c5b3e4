import { sqlFile } from '../../dag/api.ts';

// Views over `order_lines` that several tables share.

/** It needs the inputs `order_lines`, with positions, and `customers`. */
export const knownCustomers = { known_customers: sqlFile('./known-customers.sql', import.meta.url) };

/** Customers' sales that were neither wholly refunded nor wholly returned, in customer and time order. */
export const purchases = { purchases: 'FROM order_lines WHERE is_purchase' };
