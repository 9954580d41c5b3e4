import type { Settings } from '../../dag/api.ts';
import { isBestMatch, sameId } from './id-types.ts';

/** A list that is set but empty is more likely a failed export than a shop without one. */
export const setsProductList = ({ sources: { product_details: list } }: Settings): boolean =>
  Boolean(list?.path ?? list?.table);

/** The known products of some events, under the events' own ids. Without a product list, all of them are known. */
export const knownProducts = (events: string, settings: Settings): string => `
  SELECT named.product_id, list.product_name, list.category, list.price
  FROM (SELECT DISTINCT product_id FROM ${events}) AS named
  LEFT JOIN bronze_product_details AS list ON ${sameId('named.product_id', 'list.product_id')}
  WHERE list.product_id IS NOT NULL OR NOT (${setsProductList(settings)} OR EXISTS (FROM bronze_product_details))
  QUALIFY ${isBestMatch('named.product_id', 'list.product_id')}`;
