import { nameKey } from '../../formats/names.ts';

/** Only types whose meaning is plain. A `click` or a `checkout` may be anything, and stays the user's call. */
const USUAL_TYPES = {
  view_product: 'view product, view, product view, product viewed, viewed product, view item, item view, detail, pv',
  add_to_cart: 'add to cart, cart, cart add, added to cart, product added, add to basket, basket, add to bag',
  purchase: 'purchase, purchased, buy, bought, transaction, order, order completed, order placed, sale',
  refund: 'refund, refunded, order refunded, return, returned',
};

/** Our action for an event type of theirs. */
export function actionOf(type: string): string | undefined {
  const isAmong = (names: string) => names.split(', ').some((name) => nameKey(name) === nameKey(type));
  return Object.entries(USUAL_TYPES).find(([, names]) => isAmong(names))?.[0];
}

/** What `zenith.actions` has to say about these event types, and the types that will count in no figure. */
export function proposeActions(types: string[]): { actions: Record<string, string>; others: string[] } {
  const known = types.flatMap((type) => {
    const action = actionOf(type);
    return action && action !== type ? [[type, action]] : [];
  });
  return { actions: Object.fromEntries(known), others: types.filter((type) => !actionOf(type)) };
}
