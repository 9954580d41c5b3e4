import { ident } from '../../core/sql.ts';
import { defineViews } from '../../dag/views.ts';
import { campaignViews, VERDICTS } from '../../pipelines/shop/campaigns.ts';
import { refusers } from '../../pipelines/shop/consent.ts';
import type { Money } from '../data.ts';
import type { Reader } from './reader.ts';

const NOBODY = "(SELECT '' AS id WHERE false)";

/** A table of the ids, as text, that a campaign holds out now. An offer to them would spoil its comparison. */
async function heldOut(lake: Reader): Promise<string> {
  const { settings } = lake.tables;
  if (Object.keys(settings.campaigns).length === 0 || !(await lake.has('campaign_members'))) return NOBODY;
  await lake.has('order_lines');
  defineViews(lake.session, campaignViews(settings));
  return lake.keep("SELECT customer_id::TEXT AS id FROM open_members WHERE variant = 'holdout'");
}

/** A condition on an id, for the lists of customers to contact: they are not held out, and do not refuse marketing. */
export async function mayContact(lake: Reader, id: string): Promise<string> {
  const isKnown = (await lake.has('order_lines')) && (await lake.has('customers'));
  const refusing = isKnown ? await lake.keep(refusers.refusers) : NOBODY;
  return `${id}::TEXT NOT IN (FROM ${await heldOut(lake)} UNION ALL FROM ${refusing})`;
}

/** A download without the holdout, if it is a list of customers. Orders and events stay whole, so that they add up. */
export async function withoutHoldout(lake: Reader, query: string): Promise<string> {
  const held = await heldOut(lake);
  const columns = held === NOBODY ? [] : (await lake.session.describe(query)).map(({ name }) => name);
  const id = columns.find((name) => name.toLowerCase() === 'customer_id');
  if (!id || columns.some((name) => /^(order|transaction|event)_id$/i.test(name))) return query;
  return `
    SELECT ${columns.map(ident)} FROM (SELECT *, row_number() OVER () AS _download_row FROM (${query}\n))
    WHERE coalesce(${ident(id)}::TEXT NOT IN (FROM ${held}), true) ORDER BY _download_row`;
}

export interface Campaign
  extends Record<'offered' | 'offeredConverted' | 'heldOut' | 'heldOutConverted' | 'toSend', number> {
  campaign: string;
  verdict: string;
  lift: number | null;
  liftLow: number | null;
  liftHigh: number | null;
  incrementalNet: Money | null;
}

/** Undefined if the lake has none. */
export async function campaigns(lake: Reader): Promise<Campaign[] | undefined> {
  if (!(await lake.count('campaign_results')) || !(await lake.has('campaign_offers'))) return undefined;
  return lake.rows<Campaign>(`
    SELECT *, (SELECT count(*) FROM campaign_offers AS offers WHERE offers.campaign = verdicts.campaign) AS to_send
    FROM (${VERDICTS}) AS verdicts JOIN campaign_results USING (campaign) ORDER BY campaign`);
}
