import { total } from '../../core/numbers.ts';
import { grouped, plural } from '../../core/text.ts';
import type { ResultOf } from '../data.ts';
import { percent } from '../format.ts';
import { type Content, type Html, html, joined, named } from '../html.ts';
import { card, smallPrint, swatch, table } from '../parts.ts';
import type * as queries from '../queries/ledger.ts';

type Line = { rows: number; label: Content; colour: string; meaning?: Content };

const [KEPT, ROUTINE, HELD, BAD] = ['var(--good)', 'var(--rest)', 'var(--held)', 'var(--bad)'];

const line = (rows: number, label: Content, colour: string, meaning?: Content): Line => ({
  rows,
  label,
  colour,
  meaning,
});

/** The label, colour and meaning of each reason that the built-in tables give. */
const OUTCOMES = new Map<string | null, [string, string, Content]>([
  ['superseded', ['Superseded', ROUTINE, 'Also in a later file or message, or in a copy of a file, and counted once.']],
  ['not_sold', ['Not sold', ROUTINE, html`Their status is one such as cancelled, or is in <code>shop.notSold</code>.`]],
  ['no_row', ['Left out', ROUTINE, 'The layout or the query gives no row for them.']],
  ['no_product', ['No product', ROUTINE, 'Events about no product, such as page views.']],
  ['duplicate', ['Duplicates', ROUTINE, 'Sent more than once, and counted once.']],
  ['late', ['Late', HELD, html`Came after newer events. <code>zenith.lateEvents: accept</code> lets them in.`]],
  ['future', ['Dated in the future', HELD, 'They count once their time has come.']],
  ['unknown_product', ['Unknown product', HELD, 'They count once the product is in the product list.']],
]);

const linesOf = (reasons: queries.Reason[], otherwise: string, colour: string): Line[] =>
  reasons.map(({ reason, rows }) => {
    const known = OUTCOMES.get(reason);
    const label = [otherwise, ': ', named(reason?.replaceAll('_', ' ') ?? null, 'other reasons')];
    return known ? line(rows, ...known) : line(rows, label, colour);
  });

const sum = (lines: { rows: number }[]) => total(lines.map(({ rows }) => rows));

const accounted = (all: number, kept: number, noun: string) =>
  html`Of ${plural(all, noun)} read, <b>${percent(kept, all)}</b> were kept.${
    kept < all && ' Each of the others is accounted for here.'
  }`;

const breakdown = (lines: Line[], heading: string, all: number) => html`
  <div class="whole" aria-hidden="true">${lines.map(
    ({ rows, colour }) => rows > 0 && html`<span style="flex-grow:${rows};background:${colour}"></span>`,
  )}</div>
  ${table(
    ['Outcome', heading, 'Share'],
    lines.map(({ label, meaning, rows, colour }) => [
      [swatch(colour), label, meaning && smallPrint(meaning)],
      grouped(rows),
      percent(rows, all),
    ]),
  )}`;

function storedIn(tables: string[]): Content {
  const names = tables.map((name) => html`<code>${named(name)}</code>`);
  return names.length > 0 && html`Those not kept are stored with their reason, in ${joined(names, ' or ')}.`;
}

export function orderLedger(counts: ResultOf<typeof queries.orderLedger>): Html {
  const { sales, guests, returns, others, rejected } = counts;
  const kept = [
    line(sales, 'Sales to customers', KEPT, 'Refunded ones too.'),
    line(guests, 'Sales to guests', KEPT, 'In revenue, but not in what is counted by customer.'),
    line(returns, 'Returns', KEPT, 'Taken from revenue.'),
    line(others, 'Shipping, gift cards and tips', KEPT, 'They are no products, and not in revenue.'),
  ].filter(({ rows }) => rows > 0);
  const all = sum(kept) + sum(rejected);
  return card({
    id: 'order-ledger',
    wide: true,
    title: 'Kept and rejected order lines',
    finding: accounted(all, sum(kept), 'line'),
    body: breakdown([...kept, ...linesOf(rejected, 'Rejected', BAD)], 'Lines', all),
    note: storedIn(counts.storedIn),
  });
}

export function ledger({ bronze, silver, rejected, held }: ResultOf<typeof queries.ledger>): Html {
  const all = bronze + sum(rejected);
  const waiting = bronze - silver - sum(held);
  const lines = [
    line(silver, 'Kept', KEPT, 'The online sales are made from these.'),
    ...linesOf(held, 'Held', HELD),
    ...linesOf(rejected, 'Rejected', BAD),
  ];
  if (waiting > 0)
    lines.push(line(waiting, 'Waiting', 'var(--line)', 'Read, but not yet checked. The next run takes them.'));
  return card({
    id: 'ledger',
    wide: true,
    title: 'Kept and held events',
    finding:
      waiting < 0
        ? html`<b class="down">The counts do not add up:</b> ${plural(-waiting, 'more event')} kept or held than read.
            If a table was restored, <code>cartlake run medallion</code> brings the others up to date.`
        : accounted(all, silver, 'event'),
    body: breakdown(lines, 'Events', all),
    note: storedIn([
      ...(held.length > 0 ? ['silver_sessionized_activity_rejects'] : []),
      ...(rejected.length > 0 ? ['bronze_user_events_rejects'] : []),
    ]),
  });
}
