import { defineSource, sql } from '../../dag/api.ts';

export const CUSTOMER_TABLE = 'default.customer_delta_table_persist';

export const transactions = defineSource({
  name: 'transactions',
  fallback: { path: 'data/transactions' },
  columns: {
    transaction_id: { type: 'id' },
    customer_id: { type: 'id', required: true, nullable: true, lowerEmails: true },
    product_name: { type: 'name', required: true },
    transaction_date: { type: 'time', required: true },
    quantity: { type: 'number' },
    order_id: { type: 'id', lenient: true },
    unit_price: { type: 'money', lenient: true, aliases: ['price'] },
    amount: { type: 'money', lenient: true },
    refunded: { type: 'money', lenient: true },
    status: { type: 'name', lenient: true },
    currency: { type: 'name', lenient: true },
    customer_name: { type: 'name', lenient: true },
    location: { type: 'name', lenient: true },
    amount_currency: { type: 'currency', from: 'amount' },
    price_currency: { type: 'currency', from: 'unit_price' },
  },
  supersedeBy: ['coalesce(order_id::VARCHAR, transaction_id::VARCHAR)', 'transaction_date', 'lower(product_name)'],
  // An order may have two lines of one product, and a return on the day of its sale.
  distinctBy: ['transaction_id', 'coalesce(quantity < 0 OR amount < 0, false)'],
  exclude: ({ shop }) => ({
    not_sold: sql`list_contains(${shop.notSold.map((status) => status.trim().toLowerCase())}::VARCHAR[], lower(status))`,
  }),
  sharesIdsWith: ['customers'],
});

export const customers = defineSource({
  name: 'customers',
  fallback: { table: CUSTOMER_TABLE },
  optional: true,
  neverEmpty: true,
  columns: {
    customer_id: { type: 'id', required: true, excludedAs: 'no_customer', lowerEmails: true },
    customer_name: { type: 'text' },
    join_date: { type: 'date', lenient: true },
    location: { type: 'text' },
  },
  otherColumns: 'typed',
  key: 'customer_id',
  sharesIdsWith: ['transactions'],
});

export const products = defineSource({
  name: 'products',
  optional: true,
  columns: {
    product_id: { type: 'id' },
    product_name: { type: 'name', required: true },
    price: { type: 'money', lenient: true },
  },
  otherColumns: 'typed',
  key: 'product_id',
});
