import { plural, shortName } from '../../core/text.ts';
import {
  definePipeline,
  defineTable,
  durationMs,
  ident,
  literal,
  type Settings,
  type Step,
  sql,
  sqlFile,
  UsageError,
} from '../../dag/api.ts';
import { refusers } from './consent.ts';
import { orderLines } from './order-lines/index.ts';
import { customers } from './sources.ts';
import { asOf, inShopCurrency, knownCustomers } from './views.ts';

const RESULTS = sqlFile('./campaign-results.sql', import.meta.url);

/** A query for the settings of each campaign. */
const campaignRows = ({ campaigns }: Settings): string =>
  Object.entries(campaigns)
    .map(
      ([name, { product, window }]) =>
        sql`SELECT ${name} AS campaign, ${product}::TEXT AS product, ${durationMs(window) / durationMs('1 day')}::INTEGER AS days`,
    )
    .join(' UNION ALL ');

/** Views over `order_lines` and `campaign_members`. `open_members` are those whose window has not ended. */
export const campaignViews = (settings: Settings) => ({
  ...asOf,
  as_of_day: {
    sql: `SELECT coalesce(setting('insights.asOf'), (SELECT max(day) FROM lines_as_of WHERE quantity > 0))`,
    cache: true,
  },
  campaign_settings: campaignRows(settings),
  open_members: `
    SELECT campaign, customer_id, variant, enrolled_on, enrolled_on + days AS offer_ends
    FROM campaign_members JOIN campaign_settings USING (campaign) WHERE customer_id IS NOT NULL AND offer_ends > (FROM as_of_day)`,
});

const points = (column: string) => `printf('%+.1f', 100 * ${column})`;
const rate = (converted: string, members: string) => `printf('%.1f%%', 100 * ${converted} / ${members})`;

/** A query for one sentence on each campaign. */
export const VERDICTS = `
  SELECT campaign,
  CASE WHEN offered + held_out = 0 THEN 'It is too early to tell: the window of no member has ended.'
       WHEN lift IS NULL OR 0 BETWEEN lift_low AND lift_high THEN
         concat('It is too small to tell: ', offered_converted, ' of ', offered, ' bought with the offer and ', held_out_converted, ' of ', held_out, ' without it',
                ', so its effect may be anything from ' || ${points('lift_low')} || ' to ' || ${points('lift_high')} || ' points', '.')
       ELSE concat('With the offer ', ${rate('offered_converted', 'offered')}, ' bought, and without it ', ${rate('held_out_converted', 'held_out')},
                   ': ', ${points('lift')}, ' points (', ${points('lift_low')}, ' to ', ${points('lift_high')}, ')',
                   if(incremental_net < 0, ', which lost about ', ', which earned about ') || format('{:,}', round(abs(incremental_net))::BIGINT) || ' of net sales', '.') END AS verdict
  FROM campaign_results ORDER BY campaign`;

/** The members so far, and the rest of each audience. */
async function enrol(step: Step): Promise<string> {
  const stored = step.has('previous') ? 'FROM previous WHERE customer_id IS NOT NULL' : undefined;
  const audiences = [];
  for (const [name, { audience, holdout }] of Object.entries(step.settings.campaigns)) {
    const view = shortName(audience);
    if (!(await step.columns(view)).some((column) => column.name.toLowerCase() === 'customer_id'))
      throw new UsageError(
        `campaigns.${name}.audience is ${audience}, which has no column customer_id.`,
        'Name a table that has one.',
      );
    const known = stored
      ? `AND customer_id::TEXT NOT IN (SELECT customer_id::TEXT FROM (${stored}) WHERE campaign = ${literal(name)})`
      : '';
    // Unlike DuckDB's own hash, MD5 is the same in every version and in every other tool.
    audiences.push(`
      SELECT DISTINCT ${literal(name)} AS campaign, customer_id, (FROM as_of_day) AS enrolled_on,
        if(('0x' || left(md5(${literal(`${name}:`)} || customer_id::TEXT), 8))::BIGINT < ${holdout} * 2 ** 32, 'holdout', 'offer') AS variant
      FROM ${ident(view)} WHERE customer_id IS NOT NULL AND enrolled_on IS NOT NULL ${known}`);
  }
  const all = [...(stored ? [`SELECT * ${stored}`] : []), ...audiences].join(' UNION ALL ');
  return `FROM (${all}) WHERE customer_id::TEXT NOT IN (FROM refusers)`;
}

/** The pipeline `campaigns`, if the settings have any. cartlake sends nothing: it gives the list, and later the result. */
export function campaignsFor(settings: Settings) {
  const audiences = Object.values(settings.campaigns).map(({ audience }) => audience);
  if (audiences.length === 0) return [];
  const views = campaignViews(settings);
  const others = audiences.filter((name) => !['order_lines', 'customers'].includes(shortName(name)));
  const members = defineTable({
    name: 'shop.gold.campaign_members',
    inputs: [orderLines, customers, ...new Set(others)],
    cumulative: true,
    views: { ...views, ...refusers },
    uses: ({ campaigns }) => campaigns,
    transform: enrol,
    orderBy: 'campaign, customer_id',
    answers: [],
  });
  const offers = defineTable({
    name: 'shop.gold.campaign_offers',
    inputs: [members, orderLines, customers],
    views: { ...views, ...knownCustomers },
    skipUnchanged: true,
    sql: `
      SELECT campaign, offered.customer_id, customer_name, enrolled_on, offer_ends
      FROM open_members AS offered LEFT JOIN known_customers AS known ON known.customer_id::TEXT = offered.customer_id::TEXT
      WHERE variant = 'offer'`,
    orderBy: 'campaign, enrolled_on DESC, customer_id',
    answers: [
      {
        name: 'offers_to_send',
        title: 'Offers to send, which campaign_offers lists',
        summary: ({ shown }) =>
          `Offers are open to ${shown.map((row) => `${plural(Number(row.customers), 'customer')} of ${row.campaign}`).join(', ')}.`,
        sql: 'SELECT campaign, count(*) AS customers, max(enrolled_on) AS last_enrolled_on FROM campaign_offers GROUP BY campaign ORDER BY campaign',
      },
    ],
  });
  const results = defineTable({
    name: 'shop.gold.campaign_results',
    inputs: [members, orderLines],
    views,
    skipUnchanged: true,
    sql: RESULTS,
    orderBy: 'campaign',
    money: inShopCurrency('incremental_net'),
    answers: [
      {
        name: 'campaign_verdicts',
        title: 'What each offer did',
        sql: VERDICTS,
        excerpt: "SELECT campaign || ': ' || verdict AS sentence FROM campaign_verdicts",
      },
    ],
  });
  const description = 'Who gets each offer, who is held out, and what it earned';
  return [definePipeline({ name: 'campaigns', description, tables: [members, offers, results] })];
}
