import { grouped } from '../../core/text.ts';
import type { Funnel, Name, ReportData, Sales, Visits } from '../data.ts';
import { decimal, percent } from '../format.ts';
import { type Html, html, named } from '../html.ts';
import { bar, card, ENOUGH_TO_COMPARE, highest, smallPrint, table } from '../parts.ts';
import { shareOf, topCustomers, topProducts } from './rankings.ts';
import { revenueCard } from './revenue.ts';

export function clickstreamCards({ sales, customers, funnel: visits }: ReportData): (Html | undefined)[] {
  return [
    sales && revenue(sales),
    sales &&
      topProducts(sales, { id: 'products', counted: 'Purchases', colour: ({ detail }) => colourOf(sales, detail) }),
    customers && topCustomers(customers, { id: 'customers', counted: 'Purchases' }),
    visits && funnel(visits),
  ];
}

const colourAt = ({ categories }: Sales, index: number) =>
  categories[index]?.merged === 1 ? `var(--series-${index})` : 'var(--rest)';

const colourOf = (sales: Sales, category?: Name) =>
  colourAt(
    sales,
    sales.categories.findIndex(({ name }) => name === category),
  );

function revenue(sales: Sales): Html | undefined {
  const series = sales.categories.map(({ name, merged, revenue }, index) => ({
    label: merged > 1 ? `${merged} other categories` : name?.trim() ? name : 'No category',
    colour: colourAt(sales, index),
    revenue,
  }));
  const [leader] = series;
  const share = leader && series.length > 1 && shareOf(leader.revenue, sales.revenue);
  return revenueCard(sales, series, {
    id: 'revenue',
    title: `Revenue by ${sales.interval} and category`,
    finding: share && html`<b>${named(leader.label)}</b> brought in ${share} of net revenue.`,
  });
}

const conversion = ({ purchased, viewed }: Visits) => (viewed > 0 ? purchased / viewed : 0);

function funnel(visits: Funnel): Html {
  const { viewed, addedToCart, purchased, categories, categoryCount } = visits;
  const label = (name: string | null) => named(name, 'No category');
  const comparable = categories.filter((category) => category.viewed >= ENOUGH_TO_COMPARE);
  const best = comparable.length > 1 ? highest(comparable, conversion) : undefined;
  const ranked = categories.toSorted((a, b) => conversion(b) - conversion(a));
  const fullest = Math.max(...categories.map(conversion));
  const steps = [
    ['Viewed a product', viewed, false],
    ['Added to the cart', addedToCart, `${percent(addedToCart, viewed)} of views`],
    ['Purchased', purchased, addedToCart > 0 && `${percent(purchased, addedToCart)} of carts`],
  ] as const;
  return card({
    id: 'funnel',
    wide: true,
    title: 'From a look to a purchase',
    finding: [
      html`For every 100 visits that viewed a category, <b>${decimal(100 * conversion(visits))}</b> purchased from one.`,
      best && best.purchased > 0 && html` <b>${label(best.name)}</b> converts best, at ${percent(conversion(best))}.`,
    ],
    body: html`
      <div class="halves">
        <ol class="steps">${steps.map(
          ([step, count, rate]) =>
            html`<li><span>${step}${rate && smallPrint(rate)}</span> <b>${grouped(count)}</b>${bar(count, Math.max(viewed, addedToCart, purchased))}</li>`,
        )}</ol>
        ${table(
          ['Category', 'Viewed', 'To cart', 'Bought'],
          ranked.map((category) => [
            [label(category.name), bar(conversion(category), fullest)],
            grouped(category.viewed),
            percent(category.addedToCart, category.viewed),
            percent(category.purchased, category.viewed),
          ]),
        )}
      </div>`,
    note: [
      'A visit counts once for each day and category that it touched, and each step counts on its own.',
      categoryCount > categories.length &&
        ` The table has the ${categories.length} most viewed of ${grouped(categoryCount)} categories.`,
    ],
  });
}
