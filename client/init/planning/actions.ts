import { nameKey } from '../../../formats/names.ts';
import { isNamed } from '../evidence/names.ts';

/** The event types that shops use for each action. A `click` or a `checkout` is ambiguous, so the user decides. */
const USUAL_TYPES = {
  view_product: 'view product, view, product view, product viewed, viewed product, view item, item view, detail, pv',
  add_to_cart: 'add to cart, cart, cart add, added to cart, product added, add to basket, basket, add to bag',
  purchase: 'purchase, purchased, buy, bought, transaction, order, order completed, order placed, sale',
  refund: 'refund, refunded, order refunded, return, returned',
};

/** The action of `zenith.actions` that an event type in the user's files stands for. */
export function actionOf(type: string): string | undefined {
  return Object.entries(USUAL_TYPES).find(([, names]) => isNamed({ key: nameKey(type) }, names))?.[0];
}

/** The `zenith.actions` setting for these event types. */
export const proposeActions = (types: string[]): Record<string, string> =>
  Object.fromEntries(types.map((type) => [type, actionOf(type) ?? type]).filter(([theirs, ours]) => theirs !== ours));
