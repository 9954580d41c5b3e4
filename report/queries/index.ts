import { defineMacros } from '../../engine/macros.ts';
import type { Session } from '../../engine/session.ts';
import type { ReportData } from '../data.ts';
import { customers, funnel, sales } from './clickstream.ts';
import { attachment, customerLists, nextPurchases, offers, pairs, waits } from './habits.ts';
import { ledger, orderLedger } from './ledger.ts';
import { orders } from './orders.ts';
import { Reader } from './reader.ts';
import { dayAt } from './trend.ts';

export interface ReportRequest
  extends Pick<ReportData, 'title' | 'timeZone' | 'generatedAt' | 'run' | 'sequence' | 'tables'> {
  session: Session;
  /** Makes a table a view of the same name in the session, at the run's version. False if the lake lacks it. */
  use(shortName: string): Promise<boolean>;
}

/** Reads what the report shows. However large the lake, the result is a few thousand values at most. */
export async function gatherReport({ session, use, ...about }: ReportRequest): Promise<ReportData> {
  defineMacros(session);
  const lake = new Reader(session, use);
  const today = dayAt(about.run?.finishedAt ?? about.generatedAt, about.timeZone);
  return {
    ...about,
    orders: await orders(lake, today),
    sales: await sales(lake, today),
    customers: await customers(lake),
    funnel: await funnel(lake),
    waits: await waits(lake),
    attachment: await attachment(lake),
    pairs: await pairs(lake),
    nextPurchases: await nextPurchases(lake, about.sequence),
    offers: await offers(lake),
    lists: await customerLists(lake, about.sequence),
    orderLedger: await orderLedger(lake),
    ledger: await ledger(lake),
  };
}
