import { total } from '../../../core/numbers.ts';
import { grouped, plural, shortName } from '../../../core/text.ts';
import { DAY, HOUR, MINUTE } from '../../../core/units.ts';
import { moment } from '../../format.ts';
import { type Content, type Html, html, named, shortened } from '../../html.ts';
import { card, headline, headlineRow, smallPrint, wideTable } from '../../parts.ts';
import * as health from '../../queries/health.ts';
import { ledger, orderLedger } from '../../queries/ledger.ts';
import * as ledgers from '../../sections/ledger.ts';
import { lineage } from '../../sections/lineage.ts';
import type { Page } from '../layout.ts';
import type { View } from '../view.ts';

const MOST_REASONS = 20;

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
  const since = (label: string, instant?: number | null) =>
    typeof instant === 'number' && headline(label, age(instant), moment(instant, timeZone));
  return {
    title: 'Data health',
    under: 'health',
    main: html`
      ${headlineRow('headlines', [
        since('Last finished run', lake.run?.finishedAt),
        since('Newest order', await health.newest(reader, 'order_lines', 'ordered_at')),
        since('Newest event', await health.newest(reader, 'silver_sessionized_activity', 'event_dt')),
        headline('Rejected rows', grouped(total(reasons.map(({ rows }) => rows))), 'each kept with its reason'),
      ])}
      <div class="cards">${[
        await freshnessCard(view),
        lines && ledgers.orderLedger(lines),
        events && ledgers.ledger(events),
        await rejectsCard(view, reasons),
        await runsCard(view),
        lineage({ tables: await lake.graph(), timeZone }, view.download('tables', 'the list of tables')),
      ]}</div>`,
  };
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
          <p><b>${named(reason, 'No reason')}</b>: ${plural(rows, 'row')} in ${view.to('table', { name: table }, named(shortName(table)))}</p>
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
    note: html`The latest that the lake has recorded. For those that failed, see <code>cartlake runs --failed</code> or the Temporal UI.`,
    download: view.download('runs', 'these runs'),
  });
}
