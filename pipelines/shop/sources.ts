import { type ColumnSpec, defineSource, type Settings } from '../../dag/api.ts';
import { statusMeaning } from './statuses.ts';

export const CUSTOMER_TABLE = 'default.customer_delta_table_persist';
export const DEFAULT_ORDERS = 'data/transactions';

const money: ColumnSpec = { type: 'money', lenient: true };
const label: ColumnSpec = { type: 'name', lenient: true };
const time: ColumnSpec = { type: 'time', lenient: true };

/** The columns of a channel. It keeps any others too. */
export const LINE_COLUMNS = {
  transaction_id: { type: 'id' },
  customer_id: { type: 'id', lowerEmails: true },
  product_name: { type: 'name', required: true },
  transaction_date: { type: 'time', required: true },
  quantity: { type: 'number' },
  order_id: { type: 'id', lenient: true },
  unit_price: { ...money, aliases: ['price'] },
  amount: money,
  refunded: money,
  status: label,
  currency: label,
  customer_name: label,
  location: label,
  amount_currency: { type: 'currency', from: 'amount' },
  price_currency: { type: 'currency', from: 'unit_price' },
  utc_offset: { type: 'offset', from: 'transaction_date' },
  product_id: { type: 'id', lenient: true, aliases: ['sku'] },
  category: label,
  channel: label,
  line_type: label,
  discount: { ...money, percentages: true },
  discount_sign: { type: 'currency', from: 'discount', percentages: true },
  discount_amount: money,
  discount_rate: { type: 'number', lenient: true, percentages: true },
  tax: money,
  shipping: money,
  order_discount: money,
  order_tax: money,
  order_shipping: money,
  order_refunded: money,
  order_total: money,
  cost: money,
  shop_amount: money,
  /** `refunded` as the platform converted it. */
  shop_refunded: money,
  /** The currency of those two, if it may not be the shop's. */
  converted_currency: label,
  refunded_at: time,
  cancelled_at: { ...time, aliases: ['canceled_at'] },
  updated_at: time,
  /** The platform's own id of the order. It tells apart the orders that two stores have given one number. */
  platform_order_id: label,
  /** Set by the layouts, whose files always have whole orders. */
  export_layout: label,
} satisfies Record<string, ColumnSpec>;

const IS_RETURN = 'coalesce(quantity < 0, amount < 0, unit_price < 0, false)';
const LINE_ID = 'if(order_id::TEXT <> transaction_id::TEXT, transaction_id::TEXT, NULL)';
/** A line's own id tells two lines of one product apart, but only if every export of the order has such ids. */
const KNOWN_LINE_ID = `if(bool_and(${LINE_ID} IS NOT NULL) OVER (PARTITION BY order_id), ${LINE_ID}, '')`;
const ALL_HAVE_IDS = 'bool_and(platform_order_id IS NOT NULL) OVER (PARTITION BY order_id)';
/**
 * Which of the orders with one number a line belongs to. If a spreadsheet has rounded the ids, Shopify's orders go by
 * their time, which never changes, unless the spreadsheet has dropped its offset too.
 */
const NAMESAKE = `
  CASE WHEN ${ALL_HAVE_IDS} THEN platform_order_id
       WHEN bool_and(export_layout = 'shopify' AND utc_offset IS NOT NULL) OVER (PARTITION BY order_id)
       THEN epoch(transaction_date)::TEXT END`;
const sameLine = (product: string) =>
  `if(${product} IS NULL, NULL, hash(${product}, transaction_date, ${IS_RETURN}, ${KNOWN_LINE_ID}))`;

/** A source that a setting lists is in `sources`, or else is the model of that name. */
const listed = (name: string, listedIn: string) => ({ name, listedIn, fallback: { table: name } });

/** A source of order lines. */
export function channel(name: string, settings: Settings) {
  const isOnly = settings.shop.channels.length === 1 && settings.shop.channels[0] === name;
  const isDefault = name === 'transactions' && (isOnly || !settings.shop.channels.includes(name));
  return defineSource({
    ...(isDefault ? { name, fallback: { path: DEFAULT_ORDERS } } : listed(name, 'shop.channels')),
    columns: LINE_COLUMNS,
    otherColumns: 'text',
    layouts: 'orders',
    versions: {
      id: ['order_id', 'transaction_id'],
      within: ['channel'],
      namesake: NAMESAKE,
      time: 'transaction_date',
      laterTimes: ['refunded_at', 'cancelled_at', 'updated_at'],
      rowKeys: [
        // A table's dump, which has ids for its lines, may be cut in the middle of an order.
        `if(${IS_RETURN} OR ${LINE_ID} IS NOT NULL, NULL, export_layout)`,
        sameLine('lower(product_name)'),
        sameLine('product_id::TEXT'),
        `if(${LINE_ID} IS NULL, NULL, hash(${LINE_ID}, transaction_date, quantity, amount, unit_price))`,
      ],
      updatedAt: 'updated_at',
      growing: `
        coalesce(max(abs(order_refunded)), 0) + coalesce(sum(coalesce(abs(refunded),
          if(${statusMeaning('status', settings)} = 'refunded', coalesce(abs(amount), 1), 0))), 0)`,
      standsAlone: IS_RETURN,
    },
    // In a topic each message stands alone. An order may have two lines of one product, and a return on the day of its sale.
    supersedeBy: ['coalesce(order_id::VARCHAR, transaction_id::VARCHAR)', 'transaction_date', 'lower(product_name)'],
    distinctBy: ['transaction_id', IS_RETURN, 'channel'],
    // An order that says when it was cancelled is a sale and a return.
    exclude: { not_sold: `cancelled_at IS NULL AND ${statusMeaning('status', settings)} = 'not_sold'` },
    sharesIdsWith: isOnly ? ['customers'] : [],
  });
}

/** Money paid back, with its date. */
export const refundList = (name: string) =>
  defineSource({
    ...listed(name, 'shop.refunds'),
    columns: {
      order_id: { type: 'id', required: true },
      /** With tax and shipping. Without it, `net_amount` or else `quantity` says how much it was. */
      amount: { type: 'money', required: true, nullable: true },
      /** For the goods alone. Their tax follows. */
      net_amount: { type: 'money' },
      /** The units that came back. */
      quantity: { type: 'number', lenient: true },
      refunded_at: { type: 'time', required: true },
      transaction_id: { type: 'id' },
      product_id: { type: 'id', aliases: ['sku'] },
      product_name: { type: 'name' },
      channel: { type: 'name' },
      currency: { type: 'name' },
      platform_order_id: { type: 'name' },
      export_layout: { type: 'name' },
      source_file: { type: 'file' },
    },
    layouts: 'refunds',
    exclude: {
      missing_amount: `coalesce(amount, net_amount) IS NULL
        AND (quantity IS NULL OR coalesce(transaction_id::TEXT, product_id::TEXT, product_name) IS NULL)`,
    },
    versions: {
      id: ['order_id'],
      within: ['channel', 'refunded_at'],
      namesake: `if(${ALL_HAVE_IDS}, platform_order_id, NULL)`,
      time: 'refunded_at',
      rowKeys: ['hash(transaction_id::TEXT, product_id::TEXT, lower(product_name))'],
    },
  });

/** What one unit of a currency is worth in the shop's, from a day on. */
export const rateList = (name: string) =>
  defineSource({
    ...listed(name, 'shop.rates'),
    columns: {
      day: { type: 'date', required: true, aliases: ['date'] },
      currency: { type: 'name', required: true },
      rate: { type: 'number', required: true },
    },
    exclude: { invalid_rate: 'rate <= 0 OR rate >= 1e8' },
    strict: true,
    versions: { id: ['day'], within: ['upper(currency)'], time: 'day', rowKeys: ['1'] },
    supersedeBy: ['day', 'upper(currency)'],
  });

/** The source that `shop.rates` names, if it names one. */
export const rateListOf = ({ shop }: Settings) => (typeof shop.rates === 'string' ? rateList(shop.rates) : undefined);

export const customerList = (sharesIdsWith: string[]) =>
  defineSource({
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
    layouts: 'customers',
    key: 'customer_id',
    sharesIdsWith,
  });

/** For tables to name as their input. A project has the one that `shopSources` gives. */
export const customers = customerList([]);

export const products = defineSource({
  name: 'products',
  optional: true,
  columns: {
    product_id: { type: 'id', aliases: ['sku'] },
    product_name: { type: 'name', required: true },
    price: money,
    cost: money,
    category: label,
  },
  otherColumns: 'typed',
  layouts: 'products',
  key: 'product_id',
});

/** The sources whose definitions depend on the settings. `transactions` is there even if it is no channel. */
export function shopSources(settings: Settings) {
  const { channels, refunds } = settings.shop;
  return [
    ...[...new Set([...channels, 'transactions'])].map((name) => channel(name, settings)),
    ...refunds.map(refundList),
    rateListOf(settings) ?? [],
    customerList(channels),
  ].flat();
}
