import { money } from '../../core/money.ts';
import { plural } from '../../core/text.ts';
import type { Failure } from '../../lake/failures.ts';
import { runName } from '../../lake/runs.ts';
import { tieOutMessage } from '../../pipelines/shop/order-lines/tie-out.ts';
import type { ChangedMonth, Name, ResultOf } from '../data.ts';
import { moment, month } from '../format.ts';
import { type Content, type Html, html, named } from '../html.ts';
import type { Links } from '../links.ts';
import { card, caveat, smallPrint, wideTable } from '../parts.ts';
import { type tieOut, VERSIONS_COMPARED } from '../queries/books.ts';

const MOST_MONTHS = 24;

export function tieOutCard({ largest, ...counts }: ResultOf<typeof tieOut>, links?: Links): Html {
  return card({
    id: 'tie-out',
    wide: true,
    title: counts.differing > 0 ? 'Orders that do not tie out' : 'Orders against their totals',
    finding: html`<b class="${counts.differing > 0 ? 'down' : 'up'}">${tieOutMessage(counts)}</b>`,
    body:
      largest.length > 0 &&
      wideTable(
        'Orders that do not tie out',
        ['Order', 'Stated', 'From its lines', 'Difference'],
        largest.map(({ orderId, channel, currency, stated, computed, difference }) => [
          [named(orderId, 'No id'), smallPrint(named(channel))],
          ...[stated, computed, difference].map((amount) => money(amount, currency)),
        ]),
      ),
    note:
      largest.length > 0 &&
      'The largest differences, each in its order’s currency. Sales count what the lines come to.',
    download: largest.length > 0 && links?.download('differences', 'all orders that do not tie out'),
  });
}

export function changedMonthsCard(changes: ChangedMonth[], currency: Name, timeZone: string): Html {
  const months = new Set(changes.map((one) => one.month)).size;
  return card({
    id: 'changed-months',
    wide: true,
    title: 'Months that changed',
    finding:
      months > 0
        ? html`The net of <b class="down">${plural(months, 'closed month')}</b> has changed.`
        : 'No closed month has changed.',
    body:
      months > 0 &&
      wideTable(
        'Months that changed',
        ['Month', 'When', 'Net before', 'Net after', 'Change'],
        changes
          .slice(0, MOST_MONTHS)
          .map(({ changedAt, netBefore, net, change, ...one }) => [
            month(one.month),
            moment(changedAt, timeZone),
            money(netBefore, currency),
            money(net, currency),
            `${Number(change) > 0 ? '+' : ''}${money(change, currency)}`,
          ]),
      ),
    note: [
      html`A month is closed once a later one has an order. This compares up to ${VERSIONS_COMPARED} of the latest versions of <code>daily_sales</code>.`,
      changes.length > MOST_MONTHS && ` These are the latest ${MOST_MONTHS} of ${changes.length} changes.`,
    ],
  });
}

/** Stands above the figures that a failed run would have renewed. */
export function failureCaveat([latest]: Failure[], timeZone: string, more?: Content): Content {
  if (!latest) return undefined;
  return caveat(
    html`<b class="down">The last run of ${named(runName(latest))} failed</b> on ${moment(latest.failedAt, timeZone)}, so figures may be out of date. ${more}`,
  );
}
