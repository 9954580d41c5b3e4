import { CartlakeError, messageOf } from '../../core/errors.ts';
import { hashOf } from '../../core/hash.ts';
import { shortName } from '../../core/text.ts';
import { lastFailureNumber } from '../../lake/failures.ts';
import { findRun, LATEST, type RunRecord } from '../../lake/runs.ts';
import type { Context } from '../../runner/context.ts';
import { nothing } from '../document.ts';
import { type Content, html } from '../html.ts';
import { withoutHoldout } from '../queries/campaigns.ts';
import { type FactStore, raisedMessage } from '../queries/facts/index.ts';
import { openFailures } from '../queries/failures.ts';
import { LakeAtRun } from '../queries/from-lake.ts';
import { productsLike } from '../queries/journeys.ts';
import type { Selection } from '../queries/selection.ts';
import { failureCaveat } from '../sections/books.ts';
import { problemCaveat } from '../sections/sales.ts';
import type { Redirect } from './layout.ts';
import { layout, type Page } from './layout.ts';
import { LISTS } from './lists.ts';
import { campaignsPage } from './pages/campaigns.ts';
import { customerPage } from './pages/customer.ts';
import { customersPage } from './pages/customers.ts';
import { healthPage } from './pages/health.ts';
import { journeysPage } from './pages/journeys.ts';
import { salesPage } from './pages/sales.ts';
import { tablePage, tablesPage } from './pages/tables.ts';
import { SCRIPT } from './script.ts';
import { FORMATS, View } from './view.ts';

const SUGGESTIONS = 20;

export type Answer =
  | { status: number; type: string; body: string; location?: string }
  /** A download. The query can run only in the session of the request's context. */
  | { query: string; name: string; format: (typeof FORMATS)[number] };

const NO_RUN: Page = {
  title: 'No run yet',
  main: nothing(
    'No run has finished in this lake',
    html`Start one with <code>cartlake run all</code>. This page will show it when it has finished.`,
  ),
};

/** Without a filter bar, this is the only way to the other source. */
async function withoutSales(view: View, problem: string): Promise<Content> {
  const hasClickstream = view.text('source') !== 'online' && (await view.sources()).includes('online');
  return html`<div class="cards">${problemCaveat(problem)}</div>${
    hasClickstream && html`<p>${view.to('sales', { source: 'online' }, 'See the sales of the clickstream')}</p>`
  }`;
}

const needingSales =
  (draw: (view: View, selection: Selection) => Promise<Page | Redirect>) =>
  async (view: View): Promise<Page | Redirect> => {
    const selection = await view.selection().catch(raisedMessage);
    if (typeof selection === 'string') return { title: 'No sales', main: await withoutSales(view, selection) };
    if (selection) return draw(view, selection);
    const advice = html`This page needs the orders or the clickstream, which <code>cartlake run all</code> reads. Your own models are under ${view.to('tables', {}, 'Tables')}.`;
    return { title: 'No sales', main: nothing('The lake has no such sales', advice) };
  };

const PAGES: Record<string, (view: View) => Promise<Page | Redirect>> = {
  sales: needingSales(salesPage),
  journeys: needingSales(journeysPage),
  customers: needingSales(customersPage),
  customer: needingSales(customerPage),
  campaigns: campaignsPage,
  health: healthPage,
  tables: tablesPage,
  table: tablePage,
};

/** A page reloads when this changes: after a run has finished or failed, or when an erasure or a restore amends the latest one. */
export const stateOf = async ({ work }: Context, run?: RunRecord): Promise<string> =>
  hashOf([run?.id, run?.finishedAt, run?.versions, await lastFailureNumber(work.storage, work.lake)]);

const isUsage = (error: unknown) => error instanceof CartlakeError && error.kind === 'usage';

/** Answers a request from the latest finished run. It knows nothing of HTTP but paths and status codes. */
export async function answerRequest(context: Context, store: FactStore, url: URL): Promise<Answer> {
  const path = url.pathname.slice(1) || 'sales';
  if (path === 'dashboard.js') return { status: 200, type: 'text/javascript', body: SCRIPT };
  if (path === 'state')
    return { status: 200, type: 'text/plain', body: await stateOf(context, await findRun(context.work, LATEST)) };
  const view = new View(await LakeAtRun.open(context), store, path, url.searchParams);
  const state = await stateOf(context, view.lake.run);
  const shown = async (page: Page | Redirect): Promise<Answer> => {
    if ('location' in page) return { status: 303, type: 'text/plain', body: '', ...page };
    const more = path !== 'health' && view.to('health', {}, 'See why');
    const failed = failureCaveat(await openFailures(view.lake), view.lake.timeZone, more);
    return asHtml(page.status ?? 200, { ...page, main: [failed, page.main] }, state, view);
  };
  const [, list = '', extension] = /^(\w+)\.(\w+)$/.exec(path) ?? [];
  const format = FORMATS.find((one) => one === extension);
  const draw = Object.hasOwn(PAGES, path) ? PAGES[path] : undefined;
  try {
    if (!view.lake.run && path !== 'health') return await shown({ ...NO_RUN, status: draw ? 200 : 404 });
    if (draw) {
      const location = await view.settledAddress(path);
      return await shown(location ? { location } : await draw(view));
    }
    if (format && Object.hasOwn(LISTS, list)) {
      const query = await withoutHoldout(view.lake.reader, await (LISTS[list] as (typeof LISTS)[string])(view));
      return { query, format, name: list === 'table' ? shortName(view.text('name') ?? '') : list };
    }
    if (path === 'product-names') {
      const selection = await view.selection();
      const names = selection ? await productsLike(selection, view.text('like') ?? '', SUGGESTIONS) : [];
      return { status: 200, type: 'application/json', body: JSON.stringify(names) };
    }
    return await shown({
      status: 404,
      title: 'Not found',
      main: nothing('There is no such page', 'Choose one from the menu.'),
    });
  } catch (error) {
    if (isUsage(error)) return errorPage(error, state);
    throw error;
  }
}

const asHtml = (status: number, page: Page, state: string, view?: View) => ({
  status,
  type: 'text/html',
  body: layout(page, state, view).markup,
});

/**
 * A page that says what went wrong. Its links drop the filter, which may be the cause. Without `state` it keeps
 * reloading.
 */
export function errorPage(error: unknown, state = '') {
  const [status, title] = isUsage(error) ? [400, 'This cannot be shown'] : [500, 'The lake cannot be read'];
  return asHtml(status, { title, main: nothing(title, messageOf(error)) }, state);
}
