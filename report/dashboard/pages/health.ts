import { withFlags } from '../../../core/flags.ts';
import { total } from '../../../core/numbers.ts';
import { grouped, plural, shortName } from '../../../core/text.ts';
import { DAY, HOUR, MINUTE } from '../../../core/units.ts';
import { Excerpts } from '../../../lake/excerpts.ts';
import { runName } from '../../../lake/runs.ts';
import type { ResultOf } from '../../data.ts';
import { moment } from '../../format.ts';
import { type Content, type Html, html, named, shortened } from '../../html.ts';
import { card, headline, headlineRow, smallPrint, wideTable } from '../../parts.ts';
import { changedMonths, shopCurrency, tieOut } from '../../queries/books.ts';
import { failures } from '../../queries/failures.ts';
import * as health from '../../queries/health.ts';
import { ledger, orderLedger } from '../../queries/ledger.ts';
import { changedMonthsCard, tieOutCard } from '../../sections/books.ts';
import * as ledgers from '../../sections/ledger.ts';
import { lineage } from '../../sections/lineage.ts';
import type { Page } from '../layout.ts';
import type { View } from '../view.ts';

const MOST_REASONS = 20;
const MOST_FAILURES = 10;

/** `3 hours ago`, when the page was drawn. */
function age(instant: number): string {
  const elapsed = Date.now() - instant;
  if (elapsed < -MINUTE) return 'In the future';
  const units = { day: DAY, hour: HOUR, minute: MINUTE };
  const [unit, length = 0] = Object.entries(units).find(([, one]) => elapsed >= 2 * one) ?? [];
  return unit ? `${plural(Math.floor(elapsed / length), unit)} ago` : 'Just now';
}

export async function healthPage(view: View): Promise<Page> {
  const { lake } = view;
  const { reader, timeZone } = lake;
  const reasons = await reader.rows<health.RejectReason>(await health.rejectReasons(lake));
  const [lines, events] = [await orderLedger(reader), await ledger(reader)];
  const [failed, tied, months] = [await failures(lake), await tieOut(reader), await changedMonths(lake)];
  const open = failed.find(({ isOpen }) => isOpen);
  const since = (label: string, instant?: number | null) =>
    typeof instant === 'number' && headline(label, age(instant), moment(instant, timeZone));
  return {
    title: 'Data health',
    under: 'health',
    main: html`
      ${headlineRow('headlines', [
        since('Last finished run', lake.run?.finishedAt),
        since('Last failed run', open?.failedAt),
        since('Newest order', await health.newest(reader, 'order_lines', 'ordered_at')),
        since('Newest event', await health.newest(reader, 'silver_sessionized_activity', 'event_dt')),
        headline('Rejected rows', grouped(total(reasons.map(({ rows }) => rows))), 'each kept with its reason'),
      ])}
      <div class="cards">${[
        failed.length > 0 && (await failuresCard(view, failed)),
        tied && tieOutCard(tied, view),
        months && changedMonthsCard(months, months.length > 0 ? await shopCurrency(reader) : null, timeZone),
        await freshnessCard(view),
        lines && ledgers.orderLedger(lines),
        events && ledgers.ledger(events),
        await rejectsCard(view, reasons),
        await runsCard(view),
        lineage({ tables: await lake.graph(), timeZone }, view.download('tables', 'the list of tables')),
      ]}</div>`,
  };
}

async function failuresCard({ lake }: View, all: ResultOf<typeof failures>): Promise<Html> {
  const { storage, lake: location } = lake.context.work;
  const open = all.filter(({ isOpen }) => isOpen).length;
  const items = [];
  for (const failure of all.toSorted((a, b) => Number(b.isOpen) - Number(a.isOpen)).slice(0, MOST_FAILURES)) {
    const error = await new Excerpts(storage, location).reveal(withFlags(failure.error));
    items.push(html`
      <li>
        <p><b${failure.isOpen && html` class="down"`}>${named(runName(failure))}</b> failed on ${moment(failure.failedAt, lake.timeZone)}${smallPrint(named(failure.id))}</p>
        <pre>${error.split('\n').map((line) => html`<span>${line}</span>`)}</pre>
      </li>`);
  }
  return card({
    id: 'failures',
    wide: true,
    title: 'Failed runs',
    finding:
      open > 0
        ? html`<b class="down">${plural(open, 'run')} failed, and no run has made ${open > 1 ? 'their' : 'its'} tables since.</b>`
        : 'None of these has left a table out of date.',
    body: html`<ul class="rejects">${items}</ul>`,
    note: html`<code>cartlake runs ID</code> shows a run’s steps. A run that was terminated in Temporal is only in <code>cartlake runs --failed</code>.`,
  });
}

async function freshnessCard(view: View): Promise<Content> {
  const { lake } = view;
  const sources = await lake.reader.rows<health.TableRow & { source: string }>(await health.freshness(lake));
  if (sources.length === 0) return undefined;
  return card({
    id: 'freshness',
    wide: true,
    title: 'Freshness',
    body: wideTable(
      'Freshness',
      ['Source', 'Rows', 'Last changed', 'Age'],
      sources.map(({ source, table, rows, changedAt }) => [
        view.to('table', { name: table }, named(source)),
        grouped(rows),
        moment(changedAt, lake.timeZone),
        age(changedAt),
      ]),
    ),
    note: 'When the table that holds each source last changed.',
    download: view.download('freshness', 'the sources'),
  });
}

async function rejectsCard(view: View, all: health.RejectReason[]): Promise<Content> {
  if (all.length === 0) return undefined;
  const reasons = await health.withExamples(view.lake, all.slice(0, MOST_REASONS));
  const example = ({ place, record }: (typeof reasons)[number]['examples'][number]) =>
    html`<li>${place && smallPrint(place)}<code>${shortened(record ?? '', health.LONGEST_EXAMPLE)}</code></li>`;
  return card({
    id: 'rejects',
    wide: true,
    title: 'Rejects by reason',
    body: html`<ul class="rejects">${reasons.map(
      ({ table, reason, rows, examples }) => html`
        <li>
          <p><b>${named(reason, 'No reason')}</b>: ${view.to('table', { name: table, reason: reason ?? undefined }, [plural(rows, 'row'), ' in ', named(shortName(table))])}</p>
          <details><summary>Examples</summary><ul>${examples.map(example)}</ul></details>
        </li>`,
    )}</ul>`,
    note: all.length > reasons.length && `The commonest ${reasons.length} of ${grouped(all.length)}.`,
    download: view.download('rejects', 'the rejects by reason'),
  });
}

async function runsCard(view: View): Promise<Html> {
  const { lake } = view;
  const runs = await lake.reader.rows<health.RunRow>(await health.runs(lake));
  return card({
    id: 'runs',
    wide: true,
    title: 'Finished runs',
    body: wideTable(
      'Finished runs',
      ['Run', 'Finished', 'Tables changed'],
      runs.map(({ run, workflow, finishedAt, tablesChanged }) => [
        [named(workflow), smallPrint(named(run))],
        moment(finishedAt, lake.timeZone),
        grouped(tablesChanged),
      ]),
    ),
    download: view.download('runs', 'these runs'),
  });
}
