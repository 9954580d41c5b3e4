import { literal } from '../../dag/api.ts';

/** Our own columns of the tables that also have the columns which the channels keep. */
export const OWN_COLUMNS: Record<string, string[]> = {
  'shop.silver.order_lines': [
    ...[
      'order_id',
      'customer_id',
      'ordered_at',
      'product_name',
      'quantity',
      'amount',
      'refunded',
      'currency',
      'is_purchase',
    ],
    ...['shop_amount', 'shop_refunded', 'customer_name', 'location', 'channel', 'product_id', 'category', 'line_type'],
    ...[
      'shop_discount',
      'shop_tax',
      'shop_shipping',
      'cost',
      'refunds',
      'refunded_at',
      'order_total',
      'order_difference',
      'own_time_zone',
    ],
  ],
  'shop.gold.sales': [
    ...['day', 'kind', 'channel', 'order_id', 'customer_id', 'product_id', 'product_name', 'category', 'location'],
    ...['line_type', 'processed_at', 'ordered_at', 'quantity', 'is_purchase'],
    ...['gross', 'discounts', 'returns', 'net', 'shipping', 'tax', 'total', 'cost', 'profit', 'currency'],
  ],
};

/** A table's rows without its kept columns, whose names could clash with any name in a built-in query. Only consent stays. */
export function withoutKeptColumns(table: string, rows: string): string {
  const own = OWN_COLUMNS[table];
  return own
    ? `SELECT COLUMNS(lambda name: name IN ${literal([...own, '_position', 'accepts_marketing'])}) FROM (${rows}\n)`
    : rows;
}
