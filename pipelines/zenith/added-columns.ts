/** Tables that an earlier version wrote lack these columns until their next append. */
const ADDED = {
  bronze: { quantity: 'DECIMAL(18, 4)', product_name: 'TEXT', category: 'TEXT', currency: 'TEXT', price_sign: 'TEXT' },
  silver: { quantity: 'DECIMAL(18, 4)', currency: 'TEXT' },
};

export const ADDED_TO_BRONZE = Object.keys(ADDED.bronze).join(', ');

/** A view's rows with all of today's columns of that layer. */
export function withAddedColumns(view: string, layer: keyof typeof ADDED): string {
  const nulls = Object.entries(ADDED[layer]).map(([name, type]) => `NULL::${type} AS ${name}`);
  return `(FROM ${view} UNION ALL BY NAME SELECT ${nulls.join(', ')} WHERE false)`;
}
