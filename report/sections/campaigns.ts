import { plural } from '../../core/text.ts';
import type { ResultOf } from '../data.ts';
import { type Html, html, named } from '../html.ts';
import type { Links } from '../links.ts';
import { card } from '../parts.ts';
import type { campaigns } from '../queries/campaigns.ts';

export const ONLY_TO_CONTACT = 'The list leaves out those who refuse marketing, and those whom a campaign holds out.';

export const campaignCards = (all: ResultOf<typeof campaigns>, links?: Links): Html[] =>
  all.map(({ campaign, verdict, toSend }, index) =>
    card({
      id: `campaign-${index + 1}`,
      title: html`Campaign ${named(campaign)}`,
      finding: verdict,
      body: html`<p>The offer is open to <b>${plural(toSend, 'customer')}</b>, whom the table <code>campaign_offers</code> lists.</p>`,
      note: 'Until their window ends, those who are held out are in no download of customers.',
      download: toSend > 0 && links?.download('campaign', `whom to send ${campaign} to`, { campaign }),
    }),
  );
