import { sqlFile } from '../../dag/api.ts';

export const productNames = { product_names: { sql: sqlFile('./product-names.sql', import.meta.url), cache: true } };
