import { literal, type Settings } from '../../dag/api.ts';

// The statuses that shops and platforms write. Each entry is a regular expression over whole words in lower case.

const NOT_SOLD = [
  ...['cancell?ed', 'cancel', 'void(ed)?', 'failed', 'failure', 'expired', 'declined', 'denied', 'rejected', 'blocked'],
  ...['(auto|checkout)? ?draft', 'trash(ed)?', 'deleted', 'abandoned', 'incomplete', 'fraud(ulent)?', 'unfulfillable'],
  ...['quote', 'cart', 'test', 'pending ?payment'],
];

const REFUNDED = ['(fully ?)?refunded', 'returned', 'charged ?back', 'chargeback'];

const SOLD = [
  ...[
    '(un)?paid',
    'prepaid',
    'sold',
    'sale',
    'purchased?',
    'completed?',
    'done',
    'finished',
    'closed',
    'archived',
    'ok',
  ],
  ...['succe(ss|ssful|eded)', 'settled', 'captured', 'charged', 'authori[sz]ed', 'approved', 'accepted', 'confirmed'],
  ...['new', 'open', 'active', 'created', 'placed', 'ordered', 'received', 'pending', 'awaiting', 'waiting'],
  ...['(on ?)?hold', 'holded', 'process(ing|ed)', 'in ?(progress|process|transit)', 'prepar(ing|ed)', 'pack(ing|ed)'],
  ...['picked', 'pick ?up', 'picked ?up', 'collected', 'ready', 'scheduled', 'back ?order(ed)?', 'pre ?order(ed)?'],
  ...['(un)?shipped', 'shipping', 'd[ie]spatched', 'sent', '(un)?fulfill?ed', 'delivered', 'out ?for ?delivery'],
  ...['invoiced', 'billed', 'resolved', 'disputed', 'partial(ly)? ?(paid|shipped|fulfill?ed|refund(ed)?|return(ed)?)'],
];

/** Beside one of these words, `refunded` or `cancelled` may mean only a part, a wish or the opposite. */
const QUALIFIERS = ['not', 'non', 'no', 'part(ial(ly)?|ly)?', 'request(ed)?', 'refund', 'return', 'cancell?ation'];

/** Nearly every line has one of these or is `cancelled`, and comparing is much cheaper than a regular expression. */
const COMMONEST = ['paid', 'completed', 'complete', 'shipped', 'delivered', 'fulfilled', 'pending', 'processing'];

const SEPARATORS = '[\\s_\\-/.,:;()]+';
const squashed = (status: string) => status.toLowerCase().replace(new RegExp(SEPARATORS, 'g'), '');

/**
 * SQL for what a status means: `sold`, `not_sold` or `refunded`. It is null for a status that nothing explains. The
 * lists in the settings come first, then a whole status of ours, and then our words within a phrase.
 */
export function statusMeaning(status: string, { shop }: Settings): string {
  const words = `trim(regexp_replace(lower(${status}), ${literal(SEPARATORS)}, ' ', 'g'))`;
  const is = (list: string[]) => `regexp_full_match(${words}, ${literal(list.join('|'))})`;
  const has = (list: string[]) => `regexp_matches(${words}, ${literal(`(^| )(${list.join('|')})( |$)`)})`;
  const listed = (list: string[], meaning: string) =>
    list.length > 0
      ? `WHEN list_contains(${literal(list.map(squashed))}, replace(${words}, ' ', '')) THEN '${meaning}'`
      : '';
  return `
    CASE WHEN ${status} IS NULL THEN 'sold'
         ${listed(shop.notSold, 'not_sold')} ${listed(shop.sold, 'sold')}
         WHEN list_contains(${literal(COMMONEST)}, lower(${status})) THEN 'sold'
         WHEN lower(${status}) = 'cancelled' THEN 'not_sold'
         WHEN ${is(SOLD)} THEN 'sold'
         WHEN ${is([...REFUNDED, 'refund', 'return'])} THEN 'refunded'
         WHEN ${has(QUALIFIERS)} THEN NULL
         WHEN ${has(REFUNDED)} THEN 'refunded'
         WHEN ${has(NOT_SOLD)} THEN if(${has(['deliver(y|ed)', 'shipp(ing|ed)'])} AND NOT ${has(['cancell?ed'])}, NULL, 'not_sold')
         WHEN ${has(SOLD)} THEN 'sold' END`;
}
