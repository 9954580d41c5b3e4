import { nameKey, snakeCase } from '../../../formats/names.ts';

// What tables and columns are usually called. Names only propose: the values decide wherever they can.

export const CURRENCIES =
  'usd eur gbp cad aud nzd chf jpy cny inr sek nok dkk pln czk huf brl mxn zar sgd hkd krw'.split(' ');
const SIGNS: Record<string, string> = { '€': 'EUR', '£': 'GBP' };
const CENTS = ['cents', 'cent', 'pence', 'minor'];

/** A column's name in its parts: `Unit Price (USD)` is the `unitprice`, in USD. */
export function parseName(name: string): { key: string; currency?: string; inCents: boolean } {
  const words = snakeCase(
    name
      .replace(/%/g, ' pct ')
      .replace(/#/g, ' no ')
      .replace(/(?<=[a-z]{3})(?=usd|gbp|(eur|cents)$)/gi, ' '),
  ).split('_');
  const currency =
    words.find((word) => CURRENCIES.includes(word))?.toUpperCase() ?? SIGNS[/[€£]/.exec(name)?.[0] ?? ''];
  const isUnit = (word = '') => CURRENCIES.includes(word) || CENTS.includes(word);
  const rest = words.filter((word, at) => !isUnit(word) && !(word === 'in' && isUnit(words[at + 1])));
  return { key: nameKey(rest.join('') || name), currency, inCents: words.some((word) => CENTS.includes(word)) };
}

/** In a list of names, each is a regular expression, and `#` stands for any of the words for an id. */
const ID = '(id|no|nr|num|number|key|code|ref|reference|uuid|sk)';
const patternsOf = (names: string) =>
  names.split(/,\s+/).map((name) => new RegExp(`^(${name.replaceAll(' ', '').replaceAll('#', ID)})$`));

/** The columns that have one of the names, in the order of the names. */
export const allNamed = <Column extends { key: string }>(columns: Column[], names: string): Column[] => [
  ...new Set(patternsOf(names).flatMap((pattern) => columns.filter(({ key }) => pattern.test(key)))),
];

export const isNamed = (column: { key: string } | undefined, names: string): boolean =>
  column !== undefined && allNamed([column], names).length > 0;

/** What a key's name says that it is of: `customer` for `customerid`. */
export const stemOf = (key: string): string => key.replace(new RegExp(`${ID}$`), '');

const CUSTOMER = '(customer|cust|client|user|buyer|member|account|shopper|kunden?|cliente)';
const ORDER = '(sales? order|order|invoice|receipt|sale|purchase|ticket|basket|bill|bestell(ung)?|commande|pedido)';
const PRODUCT = '(product|prod|item|article|artikel|variant|menu item|stock item|produit|producto)';
const PLACE = '(city|town), (billing|shipping|ship|customer|delivery) city, (customer )?(state|province|region), ort';
const AMOUNT = '(amount|amt|value|total|cost|charge|fee|price|kosten)';
/** The words before `tax` in a name such as `additional_tax_total`, unless they make it a price. */
const ANY_KIND = '(?!.*(price|incl|excl|after|before|with|net|gross|ship|pre|sub)).*';

export const NAMES = {
  orderId: `order id, ${ORDER} #, ${ORDER}, transaction (no|number)`,
  lineId: `transaction id, (${ORDER} )?(line item|item|line|details?|position|row) #, id`,
  lineNumber: `(${ORDER} )?(line item|line|item|position|pos|seq)( #)?`,
  customerId: `customer id, ${CUSTOMER} #, ((customer|buyer|billing|client|user) )?e ?mail( address)?, ${CUSTOMER}, ${CUSTOMER} name`,
  /** A customer table may have a row for each order, and another column for the person. */
  personId: `${CUSTOMER} unique #`,
  customerName: `(?!user)${CUSTOMER} name, (billing|full) name, customer`,
  ownName: 'company( name)?, (display )?name, contact name, user name',
  firstName: `(${CUSTOMER}|contact)? ?(first|given) name, vorname`,
  lastName: `(${CUSTOMER}|contact)? ?(last|family) name, surname, nachname`,
  location: `location, ${PLACE}, ((billing|shipping|ship|customer) )?country`,
  joinDate: '(join|signup|registration) date, (date )?joined( at)?, customer since, registered( at)?, created at',
  consent: 'accepts( email)? marketing, (marketing|email) (consent|opt in)',
  productId: `product id, ${PRODUCT} #, (product |item )?sku, stock code`,
  productName: `product name, product, ${PRODUCT} (name|title), ${PRODUCT}, english product name`,
  looseProductName: `${PRODUCT} description, description, title, bezeichnung`,
  category:
    '(product |item )?category( name)?, (product )?(line|type|group|family), department, genre, kategorie( name)?, category code',
  date:
    `transaction date, ${ORDER}s? (date|day|datum), date (ordered|sold|of sale), (ordered|purchased|placed|sold) (at|on|date), ` +
    `${ORDER} (purchase )?(timestamp|date time|tms|ts|dt|placed at|created at), date, day, date time, timestamp, datum, fecha, ` +
    'created( at| on| date)?, date (created|add|added), (order|transaction) time, inserted at, (order )?date #',
  updatedAt: '(last )?(updated?|modified)( at| on| date)?, date (modified|upd)',
  cancelledAt: 'cancell?ed (at|on|date), cancell?ation date',
  refundedAt: '(refund|return)(ed)? (at|on|date|day)',
  quantity: `quantity, (${ORDER} |${PRODUCT} |line |return(ed)? |refund(ed)? )?(qty|quantity|units)( ordered| sold| purchased| returned)?, menge, anzahl, cantidad, quantit[eé]`,
  status: 'status, (financial|order|payment) status, (order )?status (name|code|id|key)',
  cancelledFlag: '(is )?(cancell?ed|void(ed)?|deleted|test( order)?), (deleted|voided) at',
  returnedFlag: '(is )?(returned|refunded)',
  lineKind: '((transaction|line|record|document|order) )?(type|kind)',
  currency: '(order )?currency( code)?, iso( code)?',
  exchangeRate: '(exchange|fx|conversion|currency)( rate)?',
  channel: '(sales |order )?channel( name)?',

  unitPrice: `unit price, price (each|per unit|per item), (each|per unit) price, einzelpreis`,
  price: `price, (${PRODUCT}|sales?|selling) price, (unit |${PRODUCT} )?(list|retail|regular|base) price, msrp, (verkaufs)?preis, prix, precio`,
  /** For tables that have none of the usual names. */
  loosePrice: '(?!.*(cost|buy|purchase|wholesale|total)).*price.*',
  looseAmount:
    '.*net.*(revenue|sales|amount), (?!.*(tax|vat|ship|discount|coupon|refund|cost)).*(revenue|sales|amount|total).*',
  netPrice: '(net|discounted|final|paid|actual)( unit)? price, (unit )?price (paid|net)',
  amount:
    'amount, (line|item|row) (total|amount|value), net( sales| amount| revenue| total)?, extended (price|amount), ' +
    '(line |item )?sub total, (gross |total )?(sales|revenue)( amount)?, gross( amount)?, total( amount| price)?, ' +
    '(amount )?paid, (purchase|total line|sale) amount, value, betrag, umsatz, montant, importe',
  beforeDiscount: '.*(gross|sub total).*',
  orderTotal: `grand total, total (due|paid), ${ORDER} (total|amount|value)( amount)?`,
  subtotal: `(${ORDER} )?(sub total|net amount|net total|(items?|goods|products?) total|total products)( price| amount)?`,
  discount: `(${ORDER} |line |item |unit( price)? |total |coupon |promo )?(discount|disc|rebate|rabatt)s?( ${AMOUNT}| pct| percent(age)?| rate| given| applied)?, ${ANY_KIND}(discount|promo(tion)?|coupon|voucher) (amount|amt|total|value)`,
  tax: `(${ORDER} |line |item |sales |total )?(tax(es)?|vat|gst|mwst)( ${AMOUNT}| paid| pct| percent(age)?| rate)?, ${ANY_KIND}(tax|vat) (amount|amt|total)`,
  shipping: `(${ORDER} |line |total )?(shipping|shipment|freight|postage|carriage|delivery|ship|versand)( ${AMOUNT}| paid)?`,
  cost: `(unit |standard |${PRODUCT} |total |line |total product )?cost( price| per (item|unit)| of goods( sold)?)?, (total |unit )?cogs, (buy|purchase|wholesale) price, einkaufspreis`,
  profit: '(line |gross )?profit( amount)?',
  refunded: '(total )?refunded, refunded amount, amount refunded, refund amount',
  refundAmount: `(total )?(refund|return|credit)(ed)?( ${AMOUNT})?, amount refunded`,
  percentage: '.*(pct|percent(age)?|rate)',
  ofOrder: `${ORDER} .*`,
  ofUnit: '(unit|standard).*, .*(price|per (item|unit))',
};

export const EVENT_NAMES = {
  event_timestamp:
    'event (timestamp|time|date time), timestamp, ts, date time, (occurred|created) at, event date, date, time',
  event_type: 'event (type|name), event, (action|behavior)( type)?, interaction, activity, type',
  product_id: `${NAMES.productId}, ${NAMES.productName}`,
  user_id: 'user id, (customer|visitor|client|anonymous) id, user, visitor, email',
  session_id: 'session id, (user )?session, visit id',
  product_name: NAMES.productName,
  category: NAMES.category,
  quantity: 'quantity, qty',
  price: '(unit )?price',
};

/** By the words of its name, what a table's rows are. The first that fits counts. */
const SUBJECTS = {
  refund: 'refund|return|credit ?(note|memo)|rma|chargeback',
  rate: 'exchange|fx|forex|(currency|daily) ?rate|^rate$',
  payment: 'payment|payout',
  status: 'status(es)?$',
  other:
    'inventory|stock( ?(level|movement)|$)|cart|wish ?list|quote|forecast|budget|target|review|rating|shipment|delivery|fulfill?ment|' +
    'log|history|audit|supplier|vendor|purchas(e ?order|ing)|po|work ?order|session|page ?view|ticket|employee|staff|expense|bank|' +
    'shipper|price ?list|transfer|restock|subscription|note|comment|(order|invoice|sale) ?(discount|coupon|promotion|adjustment|total|fee|tax)',
  line: '(order|invoice|sale|receipt|transaction|purchase) ?(item|line|detail|product|position|row)|line ?item|^line$',
  order: 'order|invoice|sale|receipt|transaction|purchase|sales ?order ?header',
  category: '(product ?)?(sub ?)?category|kategorien?|product ?(line|group|family)|genre|department',
  place: 'address|city|country|geography|location|region',
  product: 'product|item|article|sku|part|variant|menu|catalog(ue)?|good|artikel',
  customer: 'customer|user|client|buyer|member|account|shopper|person|people|contact',
  date: '(dim)?date|calendar',
  currency: 'currency',
  channel: 'channel',
  label: 'store|shop|branch|outlet|campaign|promotion|coupon|discount ?code',
};

export type Subject = keyof typeof SUBJECTS;

const singular = (word: string) =>
  word === 'pos' ? word : word.replace(/ies$/, 'y').replace(/(?<=ss|us|ch)es$|(?<![su])s$/, '');

/** A table's name as singular words, without those that say how it is stored. */
export const wordsOf = (name: string): string[] =>
  snakeCase(name)
    .split('_')
    .map(singular)
    .filter((word) => !/^(dim|fact|fct|tbl|raw|stg|dataset|data|export|dump|table|lookup|csv)$/.test(word));

export function subjectOf(name: string): Subject | undefined {
  const words = wordsOf(name).join(' ');
  // In `delivery_orders` and `sales_log`, the other word does not change what the rows are.
  if (
    /^(?!purchas|work|supplier|vendor|refund|return).* (order|sale)$|^(order|sale|purchase) (history|log)$/.test(words)
  )
    return 'order';
  return (Object.keys(SUBJECTS) as Subject[]).find((subject) => new RegExp(`\\b(${SUBJECTS[subject]})\\b`).test(words));
}

/** The words of a file's or folder's name that say where things were sold. */
export const channelWordsIn = (name: string): string[] =>
  wordsOf(name).filter((word) =>
    /^(web|webshop|website|online|app|store|instore|shop|till|pos|retail|wholesale|amazon|ebay|etsy|market(place)?|b2[bc]|phone)$/.test(
      word,
    ),
  );
