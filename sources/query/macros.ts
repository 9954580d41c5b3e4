import { literal } from '../../core/sql.ts';
import { defineMacro } from '../../engine/macros.ts';
import type { Session } from '../../engine/session.ts';

const GIFT_CARDS = [
  ...['gift[ -]?(card|certificate|voucher)', 'geschenkkarte', 'gutschein', 'carte[ -]cadeau', 'tarjeta (de )?regalo'],
  ...['buono regalo', 'cadeau(bon|kaart)', '(cartão|vale)[ -]presente', 'presentkort', 'gavekort'],
];

/** What several layouts need to read an export's cells. A user's query may call them too. */
const CELL_MACROS = {
  // A value or a variant may follow, but no other word: a Gift Card Holder is goods, and so is Mug + Gift Card.
  is_gift_card: `(name) AS regexp_matches(name, ${literal(`(?i)^[^,+&]*(${GIFT_CARDS.join('|')})($| ?[^\\pL ,+&])`)})`,
  // A spreadsheet rounds a long id to 6.6E+12, and may write that out again with zeros.
  unrounded_id: `(id) AS if(contains(id, '+') OR suffix(id, '000000'), NULL, id)`,
  // For a time that is in UTC and does not say so.
  in_utc: `(clock) AS if(regexp_matches(clock, '(?i)[ t]\\d\\d?:\\d\\d(:\\d\\d(\\.\\d+)?)?( ?[ap]m)?$'), clock || ' UTC', clock)`,
  // A database's dump spells out NULL.
  unless_null: `(text) AS if(text = 'NULL' OR text = 'null' OR text = '\\N', NULL, text)`,
};

export function defineCellMacros(session: Session): void {
  for (const [name, definition] of Object.entries(CELL_MACROS)) defineMacro(session, name, definition);
}
