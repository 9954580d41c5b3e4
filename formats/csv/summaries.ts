import { trimCell } from '../text/sql.ts';
import type { Row } from './cells.ts';
import { isBlank } from './header.ts';

// Finds the rows of a report that are not data: a row of units, totals, and a note at the foot. A word alone never
// decides, since a product may be called Total. The other rows have to agree, for example by adding up to it.

const TOTAL =
  'totals?|sum|summe|summa|suma|somme|gesamt(?:summe|betrag|ergebnis)?|insgesamt|totale|totaal|totalt|razem|итого|合計|合计|总计';
const ONLY_A_TOTAL = '(?:grand|sub|sous)[ -]?totaa?ls?|zwischensumme|gesamt(?:summe|betrag|ergebnis)|total général';
const WORD = `(?:${ONLY_A_TOTAL}|${TOTAL})`;
/** `Total`, `Total for March`, or `North Total` as a pivot table has it. */
const LABEL = new RegExp(`^${WORD}(?![\\p{L}\\p{N}])| totals?:?$`, 'iu');
const BARE_LABEL = new RegExp(`^${WORD}$`, 'iu');
const CERTAIN_LABEL = new RegExp(`^(?:${ONLY_A_TOTAL}|${WORD} ?:)$`, 'iu');

const UNIT_WORDS = `usd eur gbp jpy chf cad aud sek nok dkk pln inr cny euros? dollars? cents? pounds? yen kr currency
  pcs? pieces? units? items? each ea qty count number no stk stück stck anzahl percent pct
  kg mg lbs? oz grams? km cm mm ft inch(?:es)? ml kwh sec seconds? ms min minutes? hrs? hours? days? years?
  text string int(?:eger)? float decimal date(?:time)? timestamp utc`;
const UNIT = new RegExp(
  `^(?:[[(][^\\d]+[\\])]|(?:in )?(?:${UNIT_WORDS.split(/\s+/).join('|')}|[\\p{Sc}%#]|°[cf])\\.?(?: ?(?:/|per ).+)?|[ymdtj]{2,4}[-/.][ymdtj]{2,3}[-/.][ymdtj]{2,4}.*)$`,
  'iu',
);
/** Single letters count only in lower case, since `M`, `L` and `S` are sizes. */
const isUnit = (cell: string) => UNIT.test(cell) || /^(?:[gmlshd]|m[23²³])$/.test(cell);

const AMOUNT = /^(?:'?[-+]|\()?(?:[A-Z]{0,3} ?\p{Sc}? ?)-?\d[\d.,' \u00a0\u202f]*(?:\p{Sc}|[A-Z]{3}|%)?[-)]?$/u;
const DAY = /^(?:\d{1,4}[-/.]\d\d?[-/.]\d{2,4}|\d\d?[- ][a-z]{3,9}[- ]\d{2,4}|[a-z]{3,9} \d\d?, \d{4})(?!\d|[.,]\d)/i;

/**
 * A cell's amount, exact enough to check a sum. A mark before the last one or two digits is the decimal mark. NaN if it
 * has none.
 */
function amountOf(cell: string): number {
  const plain = cell ? Number(cell) : Number.NaN;
  if (!Number.isNaN(plain) || !AMOUNT.test(cell) || /^[A-Z]{1,2}\d/.test(cell) || DAY.test(cell)) return plain;
  const [, whole = '', fraction = ''] = /^(.*?)(?:[.,](\d\d?))?\D*$/.exec(cell) ?? [];
  return Number(`${whole.replace(/\D/g, '')}.${fraction}0`) * (/[-(]/.test(cell) ? -1 : 1);
}

const isTyped = (cell: string) => !Number.isNaN(amountOf(cell)) || DAY.test(cell);
const textsOf = ({ cells }: Row, width: number) => Array.from({ length: width }, (_, at) => trimCell(cells[at] ?? ''));
const firstText = ({ cells }: Row) => trimCell(cells.find((cell) => cell && trimCell(cell)) ?? '');

/** Whether the first of a table's rows names the units of those below it. */
export function startsWithUnits([first, ...others]: Row[], width: number): boolean {
  if (!first || first.flaw || width < 2) return false;
  // Some programs underline the header. A lone dash stands for no unit.
  if (textsOf(first, width).every((cell) => /^(?:--+|==+)$/.test(cell))) return true;
  const cells = textsOf(first, width).map((cell) => (/^(?:[-–—]|n\/?a)$/i.test(cell) ? '' : cell));
  if (!cells.some(isUnit) || cells.some(isTyped)) return false;
  const below = others.slice(0, 50).map((row) => textsOf(row, width));
  const overValues = cells.filter((_, at) => {
    const column = below.flatMap((texts) => texts[at] || []);
    return column.filter(isTyped).length > column.length / 2;
  });
  const units = overValues.filter(isUnit).length;
  return units > 1 || (units === 1 && cells.filter(isUnit).length > cells.filter(Boolean).length / 2);
}

/** A quick test for rows that may be totals or notes. For most rows, the first cell shows that they are not. */
export function mayBeSummary(row: Row): boolean {
  const first = firstText(row);
  if (row.flaw || first === '') return false;
  if (LABEL.test(first)) return true;
  if (row.cells[0] && !/\p{L} | \p{L}|: |^[^\p{L}\p{N}]{3}/u.test(first)) return false;
  const filled = row.cells.map((cell) => trimCell(cell ?? '')).filter(Boolean);
  return row.cells[0] ? filled.length === 1 : filled.every((cell) => !Number.isNaN(amountOf(cell)));
}

/** What a column's rows so far have in common. */
class Tally {
  filled = 0;
  typed = 0;
  amounts = 0;
  sum = 0;
  /** Since the last total. */
  subtotal = 0;
  largest = 0;

  add(cell: string): void {
    if (!cell) return;
    this.filled++;
    const amount = amountOf(cell);
    if (!Number.isNaN(amount) || DAY.test(cell)) this.typed++;
    if (Number.isNaN(amount)) return;
    this.amounts++;
    this.sum += amount;
    this.subtotal += amount;
    this.largest = Math.max(this.largest, amount);
  }

  get isTyped(): boolean {
    return this.typed > 0.9 * this.filled;
  }

  /** Allows for each row having been rounded to cents. */
  addsUpTo(amount: number): boolean {
    const isNear = (sum: number) =>
      sum !== 0 && Math.abs(sum - amount) <= 0.005 * Math.sqrt(this.amounts) + 1e-9 * Math.abs(sum);
    return this.amounts > 1 && (isNear(this.sum) || isNear(this.subtotal));
  }
}

/** Gives a flaw to the rows of one file that are not data. */
export class SummaryRows {
  private readonly columns: Tally[];
  private rows = 0;
  /** Rows are tallied only once that is needed, which in most small files is never. */
  private untallied: Row[] = [];
  private started = false;

  constructor(
    private readonly width: number,
    /** Called for a row that may be a total, but is kept as data. */
    private readonly onAmbiguous: (row: Row) => void,
  ) {
    this.columns = Array.from({ length: width }, () => new Tally());
  }

  /** Takes the file's next rows. */
  mark(all: Row[]): void {
    const rows = all.filter((row) => !isBlank(row));
    if (rows.length === 0 || this.width < 2) return;
    if (!this.started && rows[0] && startsWithUnits(rows, this.width)) rows[0].flaw = 'units_row';
    this.started = true;
    this.tally();
    for (const row of rows) {
      if (mayBeSummary(row)) row.flaw = this.flawOf(row);
      if (row.flaw === 'total_row') for (const column of this.columns) column.subtotal = 0;
      if (!row.flaw) this.untallied.push(row);
    }
  }

  private tally(): void {
    for (const { cells } of this.untallied) {
      for (const [at, column] of this.columns.entries()) column.add(trimCell(cells[at] ?? ''));
    }
    this.rows += this.untallied.length;
    this.untallied = [];
  }

  private flawOf(row: Row): string | undefined {
    this.tally();
    const cells = this.columns.map((column, at) => {
      const text = trimCell(row.cells[at] ?? '');
      return { column, at, text, amount: amountOf(text) };
    });
    const filled = cells.filter(({ text }) => text);
    const [first] = filled;
    if (!first || this.rows === 0) return undefined;
    const amounts = filled.filter(({ amount }) => !Number.isNaN(amount));
    const sums = amounts.filter(({ column, amount }) => column.addsUpTo(amount));
    const gaps = cells.filter(({ column, text }) => !text && column.filled === this.rows);
    if (!LABEL.test(first.text)) {
      if (amounts.length === 0)
        return first.column.isTyped && !isTyped(first.text) && gaps.length > 0 ? 'note_row' : undefined;
      return gaps[0]?.at === 0 && sums.length === filled.length ? 'total_row' : undefined;
    }
    const onlyAmounts = amounts.length === filled.length - 1;
    const isSparse = gaps.length > 0;
    if ((first.column.isTyped || CERTAIN_LABEL.test(first.text)) && (onlyAmounts || isSparse)) return 'total_row';
    // Among few small numbers, one may be the sum of the others by chance.
    const addsUp = sums.length > 0 && (isSparse || (onlyAmounts && (sums.length === amounts.length || this.rows > 3)));
    if (addsUp) return 'total_row';
    const large = amounts.filter(({ column, amount }) => column.amounts > 0 && amount >= column.largest);
    if (!onlyAmounts || large.length === 0) return undefined;
    if (BARE_LABEL.test(first.text) && gaps.some(({ column, at }) => at < first.at || column.amounts === 0))
      return 'total_row';
    if (large.some(({ column, amount }) => amount >= 0.9 * column.sum)) this.onAmbiguous(row);
    return undefined;
  }
}
