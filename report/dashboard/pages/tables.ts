import { grouped, plural, shortName } from '../../../core/text.ts';
import { plainTable } from '../../../engine/plain-rows.ts';
import { type Field, isNumber } from '../../../engine/schema.ts';
import { moment } from '../../format.ts';
import { html, named } from '../../html.ts';
import { card, scrolling, smallPrint, wideTable } from '../../parts.ts';
import { tableRows } from '../../queries/browse.ts';
import { allTables, type TableRow } from '../../queries/health.ts';
import { hiddenFields } from '../filters.ts';
import type { Page } from '../layout.ts';
import type { View } from '../view.ts';
import { FILTER } from '../view.ts';

const PAGE_ROWS = 50;
const LONGEST_CELL = 120;

export async function tablesPage(view: View): Promise<Page> {
  const { lake } = view;
  const tables = await lake.reader.rows<TableRow>(await allTables(lake));
  const main = card({
    id: 'tables',
    wide: true,
    title: plural(tables.length, 'table'),
    body: wideTable(
      'Tables',
      ['Table', 'Changed', 'Version', 'Rows'],
      tables.map(({ table, rows, version, changedAt }) => [
        [view.to('table', { name: table }, named(shortName(table))), smallPrint(named(table.replace(/\.[^.]*$/, '')))],
        moment(changedAt, lake.timeZone),
        version,
        grouped(rows),
      ]),
    ),
    download: view.download('tables', 'the list of tables'),
  });
  return { title: 'Tables', under: 'tables', main };
}

/** The table that the address names, in the order that it asks for. */
export async function browsedTable(view: View) {
  const [name, sort, reason] = [view.text('name') ?? '', view.text('sort'), view.text('reason')];
  const browsing = { name, sort, reason, descending: view.choice('order', ['asc', 'desc']) === 'desc' };
  return { ...browsing, ...(await tableRows(view.lake, browsing)) };
}

export async function tablePage(view: View): Promise<Page> {
  const { lake } = view;
  const { name, sort, reason, descending, query, schema } = await browsedTable(view);
  const count = reason ? await lake.reader.session.count(query) : ((await lake.factsOf(name)).rows ?? 0);
  const pages = Math.max(1, Math.ceil(count / PAGE_ROWS));
  // The table may have shrunk since the link was made.
  const page = Math.min(pages, view.number('page', 1, 1e12) ?? 1);
  const skipped = (page - 1) * PAGE_ROWS;
  const { rows } = await plainTable(lake.reader.session, `FROM (${query}) LIMIT ${PAGE_ROWS} OFFSET ${skipped}`, {
    rows: PAGE_ROWS,
    characters: LONGEST_CELL,
  });

  const shown = view.valuesOf(['name', 'reason', 'sort', 'order']);
  const aligned = schema.map(({ type }) => isNumber(type) && html` class="number"`);
  const heading = ({ name: column }: Field, index: number) => {
    const direction = column === sort && (descending ? 'descending' : 'ascending');
    const label = [named(column), direction && (descending ? ' ▼' : ' ▲')];
    const address = view.href('table', {
      name,
      reason,
      sort: column,
      order: direction === 'ascending' ? 'desc' : 'asc',
    });
    return html`<th scope="col"${aligned[index]}${direction && html` id="sorted" aria-sort="${direction}"`}><a href="${address}#sorted">${label}</a></th>`;
  };
  // The fragment makes the browser scroll to the sorted column.
  const fragment = sort && '#sorted';
  const turn = (to: number, label: string) =>
    to >= 1 &&
    to <= pages &&
    to !== page &&
    html`<a href="${view.href('table', { ...shown, page: to })}${fragment}">${label}</a>`;
  const pager = html`
    <form class="pager" action="table${fragment}" aria-label="Pages of rows" autocomplete="off">
      ${hiddenFields({ ...view.valuesOf(FILTER), ...shown })}
      ${turn(1, 'First')}${turn(page - 1, 'Previous')}
      <label>Page <input type="number" name="page" min="1" max="${pages}" value="${page}" required> of ${grouped(pages)}</label>
      <button>Go</button>
      ${turn(page + 1, 'Next')}${turn(pages, 'Last')}
    </form>`;
  const main = card({
    id: 'rows',
    wide: true,
    title: named(name),
    finding: [
      count > 0 ? `Rows ${grouped(skipped + 1)} to ${grouped(skipped + rows.length)} of ${grouped(count)}` : 'No rows',
      reason ? html` with the reason <b>${named(reason)}</b>. ${view.to('table', { name }, 'Show all reasons')}` : '.',
    ],
    body: html`
      ${scrolling(
        'Rows',
        html`<table class="browse">
          <thead><tr>${schema.map(heading)}</tr></thead>
          <tbody>${rows.map(
            (row) =>
              html`<tr>${row.map((value, index) => html`<td${aligned[index]}>${value === null ? html`<i>null</i>` : html`<bdi>${String(value)}</bdi>`}</td>`)}</tr>`,
          )}</tbody>
        </table>`,
      )}
      ${pages > 1 && pager}`,
    note: 'As they are stored, whatever the filter. Choose a heading to sort by it.',
    download: view.download('table', reason ? 'these rows' : 'the whole table', shown),
  });
  return { title: shortName(name), under: 'tables', main };
}
