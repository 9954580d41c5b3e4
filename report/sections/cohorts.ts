import { total } from '../../core/numbers.ts';
import { grouped, plural } from '../../core/text.ts';
import type { ResultOf } from '../data.ts';
import { date, month, percent } from '../format.ts';
import { type Html, html } from '../html.ts';
import type { Links } from '../links.ts';
import { card, scrolling } from '../parts.ts';
import { shifted } from '../periods.ts';
import type { cohorts } from '../queries/customers.ts';

/** Of the accent colour in the fullest cell. More would leave its text hard to read. */
const DEEPEST_SHADE = 45;

export function cohortGrid({ from, to, rows }: ResultOf<typeof cohorts>, links?: Links): Html {
  const unfinished = !shifted(to, 1).endsWith('-01');
  const shares = rows.map(({ customers: [size = 0, ...later] }) => later.map((count) => count / size));
  const fullest = Math.max(0, ...shares.flat());
  const months = Array.from({ length: shares[0]?.length ?? 0 }, (_, index) => index + 1);
  const finished = rows.filter(({ customers }) => customers.length > (unfinished ? 2 : 1));
  const sumAt = (index: number) => total(finished.map(({ customers }) => customers[index] ?? 0));

  const cell = (customers: number[], later: number) => {
    const [size = 0, count] = [customers[0], customers[later]];
    if (count === undefined) return html`<td></td>`;
    const shade = fullest > 0 ? Math.round((DEEPEST_SHADE * count) / size / fullest) : 0;
    const isOpen = unfinished && later === customers.length - 1;
    return html`<td class="shaded" style="--shade:${shade}%" title="${plural(count, 'customer')}">${percent(count, size)}${isOpen && '*'}</td>`;
  };
  return card({
    id: 'cohorts',
    wide: true,
    title: 'Who comes back, by month of first purchase',
    finding:
      finished.length > 0 &&
      html`<b>${percent(sumAt(1), sumAt(0))}</b> of these customers purchased again in the month after their first, where that month is over.`,
    body: scrolling(
      'Cohorts',
      html`
        <table class="grid">
          <thead><tr><th scope="col">Cohort</th><th scope="col">Customers</th>${months.map((later) => html`<th scope="col">Month ${later}</th>`)}</tr></thead>
          <tbody>${rows.map(
            ({ cohort, customers }) =>
              html`<tr><th scope="row">${month(cohort)}</th><td>${grouped(customers[0] ?? 0)}</td>${months.map((later) => cell(customers, later))}</tr>`,
          )}</tbody>
        </table>`,
    ),
    note: [
      `The share of each cohort that purchased in a later month, for the 12 months to ${date(to)}.`,
      unfinished && months.length > 0 && ' *The month is not over.',
      rows[0] &&
        rows[0].cohort <= from &&
        ' The first cohort also has those who were customers before the data begins.',
    ],
    download: links?.download('cohorts', 'the cohorts'),
  });
}
