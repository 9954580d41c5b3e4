import { nothing } from '../../document.ts';
import { html } from '../../html.ts';
import { shopCurrency } from '../../queries/books.ts';
import { campaigns } from '../../queries/campaigns.ts';
import { campaignCards } from '../../sections/campaigns.ts';
import type { Page } from '../layout.ts';
import type { View } from '../view.ts';

const HOW_TO_START = html`A campaign sends an offer to some customers and holds others out, to measure what the offer earns.
  Add one to <code>cartlake.yaml</code>, such as
  <code>campaigns: { spring: { audience: customer_value, holdout: 0.2, window: 14 days } }</code>, and run <code>cartlake run all</code>.`;

export async function campaignsPage(view: View): Promise<Page> {
  const { reader } = view.lake;
  const all = await campaigns(reader);
  const main = all
    ? html`<div class="cards">${campaignCards(all, await shopCurrency(reader), view)}</div>`
    : nothing('No campaign has run', HOW_TO_START);
  return { title: 'Campaigns', under: 'campaigns', main };
}
