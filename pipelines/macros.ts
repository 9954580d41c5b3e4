import { SIGNS } from '../core/currency-signs.ts';
import type { Settings } from '../core/settings/schema.ts';
import { isLocated } from '../core/settings/source.ts';
import { ident, literal, type SqlValue, sql } from '../core/sql.ts';
import { namesIn } from '../engine/definitions.ts';
import { dayOf, defineMacro, type Macro, macroDefinition, settingsBehind } from '../engine/macros.ts';
import { FAILURE_SEPARATOR } from '../engine/query-error.ts';
import type { Session } from '../engine/session.ts';
import { SPREAD_MACROS } from '../engine/spread.ts';
import { noRate } from './shop/rates.ts';

// The retail macros that every table's logic and `cartlake sql` have.

/** The characters of JavaScript's `\s`. They are listed, since DuckDB takes milliseconds to compile a Unicode class each time. */
const SPACES = '[\\t-\\r \\x{A0}\\x{1680}\\x{2000}-\\x{200A}\\x{2028}\\x{2029}\\x{202F}\\x{205F}\\x{3000}\\x{FEFF}]+';
const trimmed = (text: string) => `regexp_replace(${text}, '^${SPACES}|${SPACES}$', '', 'g')`;

/** Stored logic hashes depend on the order of those that read settings. */
const MACROS: Record<string, Macro> = {
  latest: '(value, instant) AS arg_max(value, (instant, value)) FILTER (value IS NOT NULL)',

  order_key: '(order_id, ordered_at) AS struct_pack(id := order_id, instant := if(order_id IS NULL, ordered_at, NULL))',

  is_product: `(product_name, wanted) AS
    CASE WHEN ends_with(fold_text(wanted), '*') THEN starts_with(lower(product_name), lower(${trimmed('wanted')}[:-2]))
         ELSE lower(product_name) = lower(${trimmed('wanted')}) END`,

  fold_text: `(text) AS replace(lower(${trimmed('text')}), 'ς', 'σ')`,

  lower_email: `(id) AS
    if(typeof(id) = 'VARCHAR' AND contains(id::TEXT, '@'), cast_to_type(lower(id::TEXT), id), id)`,

  same_id: `(a, b) AS ${comparableId('a')} = ${comparableId('b')}`,

  is_guest_id: `(id) AS
    if(typeof(id) = 'VARCHAR', lower(id::TEXT) IN ('0', 'guest', 'anonymous'), id = cast_to_type('0', id))`,

  // Only a quantity with a fraction needs wide decimals, which are slow.
  line_amount: `(quantity, price) AS
    CASE WHEN price IS NULL THEN NULL
         WHEN quantity = TRY_CAST(quantity AS INTEGER) THEN TRY_CAST(quantity::INTEGER * price::DECIMAL(24, 4) AS DECIMAL(18, 4))
         ELSE TRY_CAST(TRY_CAST(quantity AS DECIMAL(20, 8)) * price AS DECIMAL(18, 4)) END`,

  // Most events are one unit in the shop's currency, and skip the slow arithmetic on wide decimals.
  event_amount: `(price, quantity, rate) AS
    if(coalesce(quantity, 1) = 1 AND rate = 1, price,
       try((price::DECIMAL(38, 4) * coalesce(quantity, 1) * rate)::DECIMAL(18, 4)))`,

  ...SPREAD_MACROS,

  fail: `(problem, fix) AS error(concat('${FAILURE_SEPARATOR}', problem, '${FAILURE_SEPARATOR}', fix))`,

  day_of: { reads: ({ timeZone }) => timeZone, define: (settings) => `(instant) AS ${dayOf('instant', settings)}` },

  // `zone` is set on a line whose own offset puts it on another day than UTC does, while `timeZone` is not set.
  order_day: {
    reads: ({ timeZone }) => timeZone,
    define: (settings) => `(instant, zone) AS
      if(zone IS NULL, ${dayOf('instant', settings)}, fail(
        'Some orders are on another day by their own offset than in UTC, and timeZone is not set.',
        'Set timeZone to ' || zone || ', or to the zone in which the shop keeps its books.'))`,
  },

  no_rate: { reads: ({ shop }) => shop.rates, define: noRate },

  // An amount of order_lines in the shop's currency, which fails if its line had no rate.
  in_shop_currency: `(value, amount, shop_amount, code, instant) AS
    if(shop_amount IS NULL AND amount IS NOT NULL, no_rate(code, day_of(instant)), value)`,

  action_of: { reads: ({ zenith }) => zenith.actions, define: actionOf },

  currency_code: { reads: ({ shop }) => shop.currency, define: currencyCode },

  exchange_rate: { reads: ({ shop }) => shop.rates, define: (settings) => `(code, shop_code) AS ${rateOf(settings)}` },

  convert_amount: {
    reads: ({ shop }) => shop.rates,
    define: (settings) => `(amount, code, shop_code) AS
      if(code IS NULL OR code = shop_code, amount, (amount * ${rateOf(settings)})::DECIMAL(18, 4))`,
  },
};

/** One side of `same_id(a, b)`. An id that was read as an integer has lost its leading zeros, so the other side drops its own. */
function comparableId(id: string): string {
  const integer = `if(regexp_full_match(${id}::VARCHAR, '[-+]?\\d+'), try_cast(${id} AS BIGINT), NULL)`;
  return `if(typeof(a) = typeof(b), ${id}::VARCHAR, ${integer}::VARCHAR)`;
}

function actionOf({ zenith }: Settings): string {
  const type = 'lower(trim(event_type))';
  const renamed = Object.entries(zenith.actions).map(
    ([theirs, ours]) => sql`WHEN lower(${theirs.trim()}) THEN lower(${ours.trim()})`,
  );
  if (renamed.length > 0) return `(event_type) AS CASE ${type} ${renamed.join(' ')} ELSE ${type} END`;
  // Nearly every event is already spelled as an action, and comparing is cheaper than trimming and lower-casing.
  return `(event_type) AS if(event_type IN ('view_product', 'add_to_cart', 'purchase', 'refund'), event_type, ${type})`;
}

function currencyCode({ shop }: Settings): string {
  const label = "nullif(upper(trim(written, ' .')), '')";
  const codes = Object.values(SIGNS).map((listed) => {
    const meant = listed.split(' ');
    return meant.find((code) => code === shop.currency) ?? meant[0];
  });
  // Two lists, since a CASE over all currency signs takes longer to plan than a small table takes to make.
  const [signs, meanings] = [Object.keys(SIGNS), codes].map((list) => sql`string_split(${list.join('|')}, '|')`);
  return `(written) AS
      CASE WHEN written IS NULL OR regexp_full_match(written, '[A-Z]{3}') THEN written
           ELSE coalesce(${meanings}[list_position(${signs}, ${label})], ${label}) END`;
}

function rateOf({ shop }: Settings): string {
  const rates =
    typeof shop.rates === 'string'
      ? [
          sql`ELSE fail('The rate of ' || code || ' depends on the day, which exchange_rate and convert_amount do not take.',
                        'Find it with an ASOF JOIN on the currency and day of ' || ${shop.rates} || '.')`,
        ]
      : Object.entries(shop.rates).map(
          ([code, rate]) => sql`WHEN code = ${code} THEN ${String(rate)}::DECIMAL(20, 12)`,
        );
  return `CASE WHEN code IS NULL OR code = shop_code THEN 1::DECIMAL(20, 12) ${rates.join(' ')} END`;
}

/** What `setting(name)` gives, as SQL. The other settings say how to run, and may hold secrets. */
function settingValues({ timeZone, sources, shop, apple, zenith, insights }: Settings): Record<string, string> {
  const typed = (value: SqlValue, type = 'TEXT') => `${literal(value)}::${type}`;
  const map = (value: Record<string, SqlValue> | undefined, type: string) =>
    `${value ? sql`map(${Object.keys(value)}, ${Object.values(value)})` : 'NULL'}::MAP(TEXT, ${type})`;
  const withLocation = Object.keys(sources).filter((name) => isLocated(sources[name]));
  return {
    timeZone: typed(timeZone),
    sources: typed(withLocation, 'TEXT[]'),
    'shop.currency': typed(shop.currency),
    'shop.notSold': typed(shop.notSold, 'TEXT[]'),
    'apple.sequence': typed(apple.sequence, 'TEXT[]'),
    'apple.only': typed(apple.only, 'TEXT[]'),
    'apple.match': typed(apple.match),
    'zenith.regions': map(zenith.regions, 'TEXT[]'),
    'insights.asOf': typed(insights.asOf, 'DATE'),
    'insights.basket': typed(insights.basket),
    'insights.minSupport': typed(String(insights.minSupport), 'DOUBLE'),
  };
}

/** Gives a session the macros. Each is created when it is first called. */
export function defineMacros(session: Session, settings: Settings): void {
  for (const [name, macro] of Object.entries(MACROS)) defineMacro(session, name, macroDefinition(macro, settings));
  const values = Object.entries(settingValues(settings)).map(([name, value]) => `${ident(name)} := ${value}`);
  defineMacro(session, 'setting', `(name) AS struct_extract(struct_pack(${values.join(', ')}), name)`);
}

/** A value that changes with the settings that some SQL reads through macros. It is empty if it reads none. */
export function settingsReadBy(query: string, settings: Settings): unknown[] {
  const read = settingsBehind(MACROS, query, settings);
  if (!namesIn(query).called.has('setting')) return read;
  const isNamed = ([name]: string[]) => query.toLowerCase().includes(literal(name?.toLowerCase()));
  return [...read, ...Object.entries(settingValues(settings)).filter(isNamed)];
}
