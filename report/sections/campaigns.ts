import { grouped, plural } from '../../core/text.ts';
import type { Name } from '../data.ts';
import { moneyIn, percent } from '../format.ts';
import { type Html, html, named } from '../html.ts';
import type { Links } from '../links.ts';
import { bar, card, smallPrint, table } from '../parts.ts';
import type { Campaign } from '../queries/campaigns.ts';

export const ONLY_TO_CONTACT = 'The list leaves out those who refuse marketing, and those whom a campaign holds out.';

const points = (share: number | null) => (share === null ? '–' : `${share > 0 ? '+' : ''}${(100 * share).toFixed(1)}`);

export const campaignCards = (all: Campaign[], currency: Name = null, links?: Links): Html[] =>
  all.map(({ campaign, verdict, toSend, ...result }, index) =>
    card({
      id: `campaign-${index + 1}`,
      wide: true,
      title: html`Campaign ${named(campaign)}`,
      finding: verdict,
      body: [
        result.offered + result.heldOut > 0 && results(result, currency),
        html`<p>The offer is open to <b>${plural(toSend, 'customer')}</b>, whom the table <code>campaign_offers</code> lists.</p>`,
      ],
      note: 'Results count the members whose window has ended. Until then, those who are held out are in no download of customers.',
      download: toSend > 0 && links?.download('campaign', `whom to send ${campaign} to`, { campaign }),
    }),
  );

function results(result: Omit<Campaign, 'campaign' | 'verdict' | 'toSend'>, currency: Name): Html {
  const { offered, offeredConverted, heldOut, heldOutConverted, lift, liftLow, liftHigh, incrementalNet } = result;
  const full = Math.max(offeredConverted / offered || 0, heldOutConverted / heldOut || 0);
  const group = (label: string, members: number, converted: number, colour?: string) => [
    [label, bar(converted / members || 0, full, { colour })],
    grouped(members),
    grouped(converted),
    percent(converted, members),
  ];
  return html`<div class="halves">
    ${table(['Group', 'Members', 'Bought', 'Rate'], [group('With the offer', offered, offeredConverted), group('Held out', heldOut, heldOutConverted, 'var(--rest)')])}
    ${table(
      ['Effect', 'Estimate'],
      [
        ['Lift, in points', points(lift)],
        ['Its 95% interval', lift === null ? '–' : `${points(liftLow)} to ${points(liftHigh)}`],
        [
          ['Net sales gained', Number(liftLow) <= 0 && Number(liftHigh) >= 0 && smallPrint('It may be chance.')],
          moneyIn(currency)(incrementalNet),
        ],
      ],
    )}
  </div>`;
}
