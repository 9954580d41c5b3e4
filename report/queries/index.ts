import type { Context } from '../../runner/context.ts';
import type { About, SalesSource } from '../data.ts';
import { clockAt } from '../periods.ts';
import { changedMonths, tieOut } from './books.ts';
import { campaigns } from './campaigns.ts';
import { cohorts, customers, topOrigins } from './customers.ts';
import { FactStore, raisedMessage } from './facts/index.ts';
import { openFailures } from './failures.ts';
import { forecast } from './forecast.ts';
import { LakeAtRun } from './from-lake.ts';
import { funnel } from './funnel.ts';
import { attachment, customerLists, nextPurchases, offers, pairs, waits } from './habits.ts';
import { ledger, orderLedger } from './ledger.ts';
import type { Reader } from './reader.ts';
import { breakdownColumns, sales } from './sales.ts';
import { Selection } from './selection.ts';
import { customerValue } from './value.ts';

/** The dashboard has the rest. */
const MOST_BREAKDOWNS = 4;

/** The day on which the run finished. It stands for today, since the tables know of no later one. */
export const todayOf = ({ run, generatedAt, timeZone }: Omit<About, 'tables'>): string =>
  clockAt(run?.finishedAt ?? generatedAt, timeZone).day;

/** What a report shows, as plain JSON. A part is undefined where the lake has no data for it. */
export type ReportData = Awaited<ReturnType<typeof gatherReport>>;

/** However large the lake, the result is a few thousand values at most. */
export async function gatherReport(lake: Reader, about: About) {
  const store = new FactStore();
  const problems: Partial<Record<SalesSource, string>> = {};
  const select = (source: SalesSource) =>
    store.of(source, lake).then(
      (facts) => facts && new Selection(lake, facts),
      (error) => {
        problems[source] = raisedMessage(error);
        return undefined;
      },
    );
  const [orders, online] = [await select('orders'), await select('online')];
  const onlineSales = online && (await sales(online, todayOf(about), { byCategory: true }));
  const by = orders ? breakdownColumns(orders.facts).slice(0, MOST_BREAKDOWNS) : [];
  const origins = [];
  for (const column of by) origins.push(orders && (await topOrigins(orders, column)));
  return {
    ...about,
    /** Why a source's sales cannot be shown at all. */
    problems,
    orders: orders && (await sales(orders, todayOf(about), { by })),
    forecast: orders && (await forecast(orders)),
    origins: origins.length > 0 ? origins : undefined,
    orderCustomers: orders && (await customers(orders)),
    cohorts: orders && (await cohorts(orders)),
    value: orders && (await customerValue(orders)),
    online: onlineSales?.lines ? onlineSales : undefined,
    onlineCustomers: online && (await customers(online)),
    funnel: online && (await funnel(online)),
    waits: await waits(lake),
    attachment: await attachment(lake),
    pairs: await pairs(lake),
    nextPurchases: await nextPurchases(lake),
    offers: await offers(lake),
    campaigns: await campaigns(lake),
    lists: await customerLists(lake),
    tieOut: await tieOut(lake),
    orderLedger: await orderLedger(lake),
    ledger: await ledger(lake),
  };
}

export async function reportOnLake(context: Context, options: { run?: string; title?: string }): Promise<ReportData> {
  const lake = await LakeAtRun.open(context, options.run);
  const history = { changedMonths: await changedMonths(lake), failures: options.run ? [] : await openFailures(lake) };
  return gatherReport(lake.reader, { ...lake.about(options.title), ...history, tables: await lake.graph() });
}
