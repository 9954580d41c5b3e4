import { isPersonalColumn } from '../../../core/personal.ts';
import { literal } from '../../../core/sql.ts';
import { snakeCase } from '../../../formats/names.ts';
import { LINE_COLUMNS } from '../../../pipelines/shop/sources.ts';
import type { Evidence } from '../evidence/index.ts';
import { isNamed, NAMES, type Subject, wordsOf } from '../evidence/names.ts';
import { currencyCodesIn, type Field, isFlag, type Star } from './star.ts';
import { type Expression, expression, ofField } from './terms.ts';

// Which of the joined tables' columns are those of a line, but for the money.

type Columns = Record<string, Expression | undefined>;

const OWN: Subject[] = ['line', 'order'];
const MOST_KEPT_VALUES = 50;
const RETURN = /^(return(ed)?|refund(ed)?|credit( ?note)?)$/i;

export const plainly = (field: Field | undefined): Expression | undefined => field && ofField(field);

export const joined = (fields: Field[], separator = ' '): Expression =>
  fields.length === 1
    ? ofField(fields[0] as Field)
    : {
        sql: `concat_ws(${[literal(separator), ...fields.map(({ sql }) => sql)].join(', ')})`,
        fields,
        isList: separator === ' ',
      };

/** The columns that name a line's order. */
function orderKeyOf(star: Star): Field[] {
  const linked = star.keysOf(star.join('order'));
  return linked.length > 0 ? linked : star.all(['line'], `${NAMES.orderId}, transaction id`).slice(0, 1);
}

/** The column that tells a line from all others, if there is one. */
export async function lineIdOf(evidence: Evidence, star: Star): Promise<Field | undefined> {
  const { contents } = star.root;
  const taken = [...orderKeyOf(star), ...star.keysOf(star.join('product'))];
  const declared = star.fields.filter(({ join, name }) => !join.link && String(contents.table.primaryKey) === name);
  for (const field of [
    ...declared,
    ...star.all([star.root.scope], `${NAMES.lineId}, ${wordsOf(contents.table.name).join('')}s? #`),
  ])
    if (field.join === star.root && !taken.includes(field) && (await evidence.isUnique(contents, [field])))
      return field;
  return undefined;
}

/** A lookup table's name for a row. */
function nameIn(star: Star, scope: Subject, names = ''): Field | undefined {
  const own = star.joins
    .filter((join) => join.scope === scope)
    .map(({ contents }) => `${wordsOf(contents.table.name).at(-1)} (name|title)`);
  return star.find([scope], [names || 'name', 'name', ...own, 'title', 'label', '.*name'].join(', '), 'text');
}

/** A row's time, with the time of day if that is in a column of its own. */
export function timeOf(star: Star, scopes: Subject[], names: string): Expression | undefined {
  const dateKey = star.keysOf(star.join('date'))[0];
  const isTime = (field: Field) =>
    field.kind === 'time' ||
    field === dateKey ||
    (field.kind === 'number' && field.examples.every((text) => /^\d{8,}$/.test(text)));
  const unnamed = star.all(
    scopes,
    '(?!.*(ship|deliver|due|requir|updat|modif|birth|expir|cancel|refund|return|paid|approv|estimat)).*',
    'time',
  );
  const found = [...star.all(scopes, names).filter(isTime), ...unnamed][0];
  const date =
    found && found === dateKey && found.kind !== 'time' ? star.find(['date'], '(full)?date.*, .*', 'time') : found;
  if (!date) return undefined;
  const clock = star.fields.find(
    (field) =>
      field.join === date.join &&
      field !== date &&
      isNamed(field, `${date.key.replace(/date|day/, 'time')}, time( of day)?`) &&
      field.examples.some((text) => /^\d\d?:\d\d/.test(text)),
  );
  if (!clock || date.examples.some((text) => text.includes(':'))) return ofField(date);
  const isQuick = date.type === 'date' && clock.examples.every((text) => /^\d\d:\d\d(:\d\d)?$/.test(text));
  return isQuick ? { ...expression`${date} + coalesce(${clock}, '00:00')::TIME`, isList: true } : joined([date, clock]);
}

export function productOf(star: Star, scope: Subject = 'line') {
  const product = star.join('product');
  const id =
    star.keysOf(product).find((field) => !isNamed(field, NAMES.productName) || field.kind === 'number') ??
    star.find([scope], NAMES.productId);
  const isKey = (field: Field) =>
    field === star.keysOf(product)[0] &&
    star.keysOf(product, 'keys').every((key) => !isNamed(key, `${NAMES.productName}, name, title`));
  const own = star.all([scope], NAMES.productName).find((field) => !isKey(field));
  const names = star
    .all(['product'], `${NAMES.productName}, name, title, ${NAMES.looseProductName}`, 'text')
    .filter((field) => !star.keysOf(field.join, 'keys').includes(field));
  // A variant's own name is only its size or its colour.
  const listed =
    names.find(({ join }) => !wordsOf(join.contents.table.name).includes('variant')) ??
    names[0] ??
    nameIn(star, 'product');
  // In a flat table, `name` may be the customer's.
  const loose = star.find([scope], `${NAMES.looseProductName}${star.join('order') ? ', name' : ''}`, 'text');
  const key = id ?? star.keysOf(product)[0];
  const name = own ?? (listed && !isNamed(listed, NAMES.category) ? listed : loose) ?? key;
  return {
    id,
    sku: star.find([scope, 'product'], '(product |item )?sku'),
    /** A line stays a sale when its product is not in the list. */
    name: name?.join.link && key ? expression`coalesce(${name}, ${key}::TEXT)` : plainly(name),
    isLoose: name !== undefined && name === loose,
  };
}

function categoryOf(star: Star): Field | undefined {
  const tables = star.joins.filter(({ scope }) => scope === 'category');
  const named = star
    .all(['category'], `${NAMES.category}, .*category.*name, name, title`, 'text')
    .filter(
      (field) =>
        !star.keysOf(field.join, 'keys').includes(field) &&
        !star.keysOf(tables[tables.indexOf(field.join) + 1]).includes(field),
    );
  const isKey = (field: Field) => named.length > 0 && star.keysOf(tables[0]).includes(field);
  // Of a subcategory and its category, the wider one.
  return (
    star
      .all(['line', 'product'], NAMES.category, 'text')
      .find((field) => !isKey(field) && !(field.join.scope === 'line' && isNamed(field, `${NAMES.lineKind}, line`))) ??
    named.find(({ join }) => join === named.at(-1)?.join)
  );
}

/** The name and the location in tables of these scopes. */
export function personOf(star: Star, scopes: Subject[], id?: Field): Columns {
  const [first, last] = [NAMES.firstName, NAMES.lastName].map((names) => star.find(scopes, names, 'text'));
  const whole = star
    .all(scopes, NAMES.customerName, 'text')
    .find((field) => field !== id && !star.keysOf(field.join, 'keys').includes(field));
  const own = scopes.includes('customer') ? star.find(['customer'], NAMES.ownName, 'text') : undefined;
  const place =
    star.all(scopes, NAMES.location, 'text').find((field) => !isStatus(field)) ??
    (scopes.includes('place') ? nameIn(star, 'place') : undefined);
  return {
    customer_name: plainly(whole) ?? (first && last ? joined([first, last]) : plainly(own ?? first ?? last)),
    location: plainly(place),
    accepts_marketing: plainly(star.find(scopes, NAMES.consent)),
  };
}

const isStatus = (field: Field) =>
  isNamed(field, 'state') && field.examples.some((text) => /^(complete|cancel|paid|cart|shipped|pending)/i.test(text));

function statusOf(star: Star): Expression | undefined {
  const named = (field?: Field) =>
    field && star.joins.some((join) => join.scope === 'status' && star.keysOf(join)[0] === field)
      ? (star
          .all(['status'], '.*', 'text')
          .find((name) => !star.keysOf(name.join, 'keys').includes(name) && star.keysOf(name.join)[0] === field) ??
        field)
      : field;
  const [ofOrder, ofLine] = (['order', 'line'] as const).map((scope) =>
    named(star.find([scope], NAMES.status) ?? star.all([scope], 'state').find(isStatus)),
  );
  // A line of a shipped order may have been cancelled or returned by itself.
  const isWorse = "regexp_matches(lower(LINE), 'cancel|void|return|refund')";
  let status =
    ofOrder && ofLine?.kind === 'text'
      ? expression`if(${isWorse.replace('LINE', () => ofLine.sql)}, ${ofLine}, ${ofOrder}::TEXT)`
      : plainly(ofOrder ?? ofLine);
  for (const [names, meaning] of [
    [NAMES.returnedFlag, 'returned'],
    [NAMES.cancelledFlag, 'cancelled'],
  ] as const) {
    for (const flag of star
      .all(OWN, names)
      .filter((field) => isFlag(field) || field.kind === 'time' || field.kind === 'boolean')) {
      const yes = flag.examples.filter((text) => /^[1ty]/i.test(text)).map((text) => literal(text));
      const isSet =
        flag.kind === 'time'
          ? expression`${flag} IS NOT NULL`
          : flag.kind === 'boolean'
            ? flag
            : expression`${flag}::TEXT IN (${yes.join(', ')})`;
      status = expression`if(${isSet}, '${meaning}', ${status ? expression`${status}::TEXT` : 'NULL'})`;
    }
  }
  return status;
}

/** The quantity, which is negative on a return. Some tables say that in a column of types. */
function quantityOf(star: Star, quantity: Field | undefined, areReturns: boolean): Expression | undefined {
  const size = quantity ? expression`abs(${quantity})` : '1';
  if (areReturns) return expression`-${size}`;
  const kind = star.all(OWN, NAMES.lineKind, 'text').find(({ examples }) => examples.some((text) => RETURN.test(text)));
  if (!kind) return plainly(quantity);
  const returns = kind.examples.filter((text) => RETURN.test(text)).map((text) => literal(text));
  return expression`if(${kind} IN (${returns.join(', ')}), -${size}, ${quantity ?? '1'})`;
}

/** A line's columns. Undefined if the tables have no product or no time. */
export function lineColumns(star: Star, lineId: Field | undefined, areReturns: boolean) {
  const product = productOf(star);
  const time = timeOf(star, ['order', 'line'], areReturns ? `${NAMES.refundedAt}, ${NAMES.date}` : NAMES.date);
  if (!product.name || !time) return undefined;
  const orderKey = orderKeyOf(star);
  const customer =
    star.find(['customer'], NAMES.personId) ??
    star.keysOf(star.join('customer'))[0] ??
    star.find(OWN, NAMES.customerId);
  const quantity = star.find(['line'], NAMES.quantity, 'number');
  const isOnlyAnId = isNamed(orderKey[0], 'transaction id') && !star.join('order');
  const columns: Columns = {
    order_id: orderKey.length > 0 && !isOnlyAnId ? joined(orderKey, '-') : undefined,
    transaction_id: plainly(isOnlyAnId ? orderKey[0] : lineId),
    transaction_date: time,
    customer_id: plainly(customer),
    ...personOf(star, OWN, customer),
    product_id: plainly(product.id),
    product_name: product.name,
    category: plainly(categoryOf(star)),
    channel: plainly(nameIn(star, 'channel', NAMES.channel) ?? star.find(OWN, NAMES.channel, 'text')),
    status: statusOf(star),
    cancelled_at: plainly(star.find(OWN, NAMES.cancelledAt, 'time', 'empty')),
    refunded_at: areReturns ? undefined : plainly(star.find(OWN, NAMES.refundedAt, 'time', 'empty')),
    line_type: plainly(
      star
        .all(['line'], 'line type', 'text')
        .find(({ examples }) => examples.every((text) => /^(product|shipping|gift.card|tip)$/i.test(text))),
    ),
    currency: plainly(currencyCodesIn(star, OWN, NAMES.currency)[0]),
    quantity: quantityOf(star, quantity, areReturns),
  };
  return { columns: defined(columns), orderKey, customer, product, quantity };
}

export const defined = (columns: Columns): Record<string, Expression> =>
  Object.fromEntries(Object.entries(columns).filter((entry): entry is [string, Expression] => entry[1] !== undefined));

/** The other columns that sales may be broken down by, such as a campaign or a store. */
export function keptColumns(star: Star, used: Field[]): Record<string, Expression> {
  const kept: Record<string, Expression> = {};
  const keep = (name: string, field: Field) => {
    if (!Object.hasOwn(LINE_COLUMNS, name) && !/^(_|price$|sku$|canceled_at$)/.test(name) && !used.includes(field))
      kept[name] ??= ofField(field);
  };
  const keys = star.joins.flatMap((join) => [...star.keysOf(join), ...star.keysOf(join, 'keys')]);
  for (const field of star.all(OWN, '.*', 'text')) {
    const hasFewValues =
      field.examples.length <= Math.min(MOST_KEPT_VALUES, field.join.contents.rows / 2) &&
      !isNamed(field, '.*(#|note|comment)s?');
    const isPersonal = isPersonalColumn(field.name) || isNamed(field, '(ship|bill).*(country|state)');
    if (
      !keys.includes(field) &&
      !isPersonal &&
      (hasFewValues || isNamed(field, '.*(campaign|coupon|promo|discount code|utm).*'))
    )
      keep(snakeCase(field.name), field);
  }
  for (const join of star.joins.filter(({ scope }) => scope === 'label')) {
    const word = wordsOf(join.contents.table.name).at(-1) ?? '';
    const name = star
      .all(['label'], `(.*${word} )?(name|title), description, .*code`, 'text')
      .find((field) => field.join === join);
    if (name) keep(word === 'code' ? 'discount_code' : word, name);
  }
  return kept;
}
