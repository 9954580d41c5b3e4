import { total } from '../../core/numbers.ts';
import { grouped, plural } from '../../core/text.ts';
import type { Ledger, OrderLedger, Reason } from '../data.ts';
import { percent } from '../format.ts';
import { type Content, type Html, html, joined, named } from '../html.ts';
import { card, smallPrint, swatch, table } from '../parts.ts';

interface Outcome {
  label: Content;
  meaning?: Content;
  colour: string;
}

type Line = Outcome & { rows: number };

const [KEPT, ROUTINE, HELD, BAD] = ['var(--good)', 'var(--rest)', 'var(--held)', 'var(--bad)'];

const outcome = (label: string, meaning: Content, colour: string): Outcome => ({ label, meaning, colour });

const OUTCOMES = new Map<string | null, Outcome>([
  [
    'superseded',
    outcome('Superseded', 'Also in a later file or message, or in a copy of a file, and counted once.', ROUTINE),
  ],
  ['not_sold', outcome('Not sold', html`Their status is in <code>shop.notSold</code>, as cancelled is.`, ROUTINE)],
  ['no_row', outcome('Left out', 'The layout or the query gives no row for them.', ROUTINE)],
  ['no_product', outcome('No product', 'Events about no product, such as page views.', ROUTINE)],
  ['duplicate', outcome('Duplicates', 'Sent more than once, and counted once.', ROUTINE)],
  ['late', outcome('Late', html`Came after newer events. <code>zenith.lateEvents: accept</code> lets them in.`, HELD)],
  ['future', outcome('Dated in the future', 'They count once their time has come.', HELD)],
  ['unknown_product', outcome('Unknown product', 'They count once the product is in the product list.', HELD)],
]);

const linesOf = (reasons: Reason[], otherwise: string, colour: string): Line[] =>
  reasons.map(({ reason, rows }) => ({
    rows,
    ...(OUTCOMES.get(reason) ?? {
      label: [otherwise, ': ', named(reason?.replaceAll('_', ' ') ?? null, 'other reasons')],
      colour,
    }),
  }));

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

function storedIn(rejects: Record<string, Reason[]>): Content {
  const tables = Object.entries(rejects).flatMap(([name, { length }]) => (length ? html`<code>${name}</code>` : []));
  return tables.length > 0 && html`Those not kept are stored with their reason, in ${joined(tables, ' or ')}.`;
}

export function orderLedger({ sales, guests, returns, rejected }: OrderLedger): Html {
  const kept = [
    { ...outcome('Sales to customers', 'Refunded ones too.', KEPT), rows: sales },
    { ...outcome('Sales to guests', 'In revenue, but not in what is counted by customer.', KEPT), rows: guests },
    { ...outcome('Returns', 'Taken from revenue.', KEPT), rows: returns },
  ].filter(({ rows }) => rows > 0);
  const all = sum(kept) + sum(rejected);
  return card({
    id: 'order-ledger',
    wide: true,
    title: 'Kept and rejected order lines',
    finding: accounted(all, sum(kept), 'line'),
    body: breakdown([...kept, ...linesOf(rejected, 'Rejected', BAD)], 'Lines', all),
    note: storedIn({ transactions_rejects: rejected }),
  });
}

export function ledger({ bronze, silver, rejected, held }: Ledger): Html {
  const all = bronze + sum(rejected);
  const waiting = bronze - silver - sum(held);
  const lines = [
    { ...outcome('Kept', 'The online sales are made from these.', KEPT), rows: silver },
    ...linesOf(held, 'Held', HELD),
    ...linesOf(rejected, 'Rejected', BAD),
  ];
  if (waiting > 0) {
    lines.push({
      ...outcome('Waiting', 'Read, but not yet checked. The next run takes them.', 'var(--line)'),
      rows: waiting,
    });
  }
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
    note: storedIn({ silver_sessionized_activity_rejects: held, bronze_user_events_rejects: rejected }),
  });
}
