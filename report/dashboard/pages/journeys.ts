import { grouped, plural } from '../../../core/text.ts';
import { change, compared, ratio } from '../../changes.ts';
import { date, days, percent } from '../../format.ts';
import { type Content, exact, type Html, html, joined, named } from '../../html.ts';
import { bar, type Card, card, caveat, smallPrint, table } from '../../parts.ts';
import { funnel } from '../../queries/funnel.ts';
import type { Follower, PairAnswer, PairQuestion } from '../../queries/journeys.ts';
import { commonestFollowers, followers, pair, productsLike, productsNamed } from '../../queries/journeys.ts';
import { TOP } from '../../queries/reader.ts';
import { Selection } from '../../queries/selection.ts';
import { ONLY_TO_CONTACT } from '../../sections/campaigns.ts';
import { funnelCard } from '../../sections/funnel.ts';
import { waits } from '../../sections/habits.ts';
import { customerLabel } from '../../sections/rankings.ts';
import { caveats, filterBar, hiddenFields, option } from '../filters.ts';
import type { Page } from '../layout.ts';
import { FILTER, MOST_DAYS, type View } from '../view.ts';

const QUESTION = ['first', 'second', 'days', 'match'];
const MATCHES = { eventually: 'Any later order', next: 'The very next order' };

export function questionOf(view: View, [first = '', second = '']: readonly string[] = []): PairQuestion {
  return {
    first: view.text('first') ?? first,
    second: view.text('second') ?? second,
    days: view.number('days', 1, MOST_DAYS),
    match: view.choice('match', ['eventually', 'next']) ?? 'eventually',
  };
}

/** The ends of `apple.sequence` if the shop sells them, or else its commonest pair. */
async function defaultPair(view: View, selection: Selection, [commonest]: Follower[]): Promise<string[]> {
  const { sequence } = view.lake.labels('purchase_sequences').apple;
  const ends = [sequence.at(0) ?? '', sequence.at(-1) ?? ''];
  let isSold = !selection.filter.category;
  for (const name of ends) isSold &&= (await productsNamed(selection, name)).length > 0;
  return isSold ? ends : commonest ? [commonest.product, commonest.nextProduct] : [];
}

export async function journeysPage(view: View, selection: Selection): Promise<Page> {
  const commonest = await commonestFollowers(selection);
  const question = questionOf(view, await defaultPair(view, selection, commonest));
  const cards = [
    selection.facts.customers > 0
      ? await pairCards(view, selection, question)
      : caveat('No sale names its customer, so nothing tells what one bought next.'),
    followersCard(view, commonest, {
      id: 'followers',
      title: 'What follows the best sellers',
      note: 'For each of the products purchased most often, the other product that is most often in the next order.',
      download: view.download('followers', 'all that follows the best sellers'),
    }),
    await funnelCards(view, selection),
  ];
  const filter = await filterBar(view, selection, view.valuesOf(QUESTION));
  return { title: 'Journeys', under: 'journeys', main: [filter, html`<div class="cards">${cards}</div>`] };
}

/** The products of a pair are named, so a category has nothing left to choose. */
export const anyCategory = ({ lake, facts, filter }: Selection): Selection =>
  new Selection(lake, facts, { ...filter, category: undefined });

async function pairCards(view: View, filtered: Selection, question: PairQuestion): Promise<Content> {
  const selection = anyCategory(filtered);
  const picker = (answer: Content) =>
    card({
      id: 'pair',
      wide: true,
      title: 'Who bought one product after another',
      body: [pairForm(view, question), answer],
      note: 'The dates, the channel and the region choose the first purchase. The second may be on any later day, and the earlier period is given as many days for it as this one has had. Days are calendar days. A name that ends in * stands for all that begin so.',
    });
  if (!question.first || !question.second) return picker(html`<p>Choose two products.</p>`);
  const firsts = await productsNamed(selection, question.first);
  if (firsts.length === 0) return picker(await unknown(view, selection, question, 'first'));
  if ((await productsNamed(selection, question.second)).length === 0)
    return picker(await unknown(view, selection, question, 'second'));

  const answer = await pair(selection, question);
  const following = await selection.cachedRows<Follower>(
    `${followers(selection, firsts, { name: question.first })} LIMIT ${TOP}`,
  );
  return [
    picker(finding(question, answer)),
    answer.waits && waits({ ...answer.waits, sequence: [question.first, question.second] }),
    buyersCard(view, question, answer),
    followersCard(view, following, {
      id: 'next',
      title: html`What is bought right after ${named(question.first)}`,
      note: 'Shares are of all the products in the orders that came right after one with that product.',
      download: view.download('followers', 'all that follows it', { first: question.first }),
    }),
  ];
}

function pairForm(view: View, question: PairQuestion): Html {
  const product = (label: string, name: 'first' | 'second') =>
    html`<label class="grows">${label}<input name="${name}" value="${exact(question[name])}" list="${name}-products" autocomplete="off" required></label><datalist id="${name}-products"></datalist>`;
  return html`
    <form class="controls" action="journeys" aria-label="Pair" autocomplete="off">
      ${hiddenFields(view.valuesOf(FILTER))}
      ${product('First', 'first')}${product('Then', 'second')}
      <label>In<select name="match">${Object.entries(MATCHES).map(([value, label]) => option(value, label, question.match))}</select></label>
      <label>Within days<input type="number" name="days" min="1" max="${MOST_DAYS}" value="${question.days}" placeholder="No limit"></label>
      <button>Show</button>
    </form>`;
}

async function unknown(view: View, selection: Selection, question: PairQuestion, which: 'first' | 'second') {
  const alike = (await productsLike(selection, question[which], 5)).map((name) =>
    view.to('journeys', { ...question, [which]: name }, named(name)),
  );
  return html`<p class="answer">No product is named <b>${named(question[which])}</b>.${alike.length > 0 && [' Try ', joined(alike, ', '), '.']}</p>`;
}

function finding({ first, second, days: within, match }: PairQuestion, answer: PairAnswer): Html {
  const { buyers, followed, buyersBefore, followedBefore } = answer;
  if (buyers === 0) return html`<p class="answer">No customer purchased ${named(first)} in this period.</p>`;
  const changed = change(followed / buyers, ratio(followedBefore, buyersBefore), percent, { rate: true });
  return html`<p class="answer">
    <b>${grouped(followed)}</b> of ${plural(buyers, 'buyer')} of ${named(first)} bought ${named(second)}
    in ${match === 'next' ? 'the very next' : 'a later'} order${within !== undefined && ` within ${days(within)}`}:
    <b>${percent(followed, buyers)}</b>${changed && html` (${changed}, ${grouped(followedBefore ?? 0)} of ${grouped(buyersBefore ?? 0)})`}.</p>`;
}

function buyersCard(view: View, question: PairQuestion, { latest, followed }: PairAnswer): Content {
  if (latest.length === 0) return undefined;
  return card({
    id: 'pair-buyers',
    title: 'Who they are',
    body: table(
      ['Customer', 'First', 'Then'],
      latest.map((buyer) => [customerLabel(buyer, view), date(buyer.firstDate), date(buyer.secondDate)]),
    ),
    note: followed > latest.length && `The latest ${latest.length} of ${grouped(followed)}. ${ONLY_TO_CONTACT}`,
    download: view.download('pair', 'all of these customers', { ...question }),
  });
}

function followersCard(view: View, rows: Follower[], about: Omit<Card, 'body'>): Content {
  if (rows.length === 0) return undefined;
  const most = Math.max(...rows.map(({ times }) => times));
  return card({
    ...about,
    body: table(
      ['In the next order', 'Times', 'Share'],
      rows.map((row) => [
        [
          view.to('journeys', { first: row.product, second: row.nextProduct, match: 'next' }, named(row.nextProduct)),
          about.id === 'followers' && smallPrint(['after ', named(row.product)]),
          bar(row.times, most),
        ],
        compared(row, 'times', grouped),
        compared(row, 'share', percent, { rate: true }),
      ]),
    ),
  });
}

/** The funnel is the clickstream's, whichever source the rest of the page is from. */
async function funnelCards(view: View, selection: Selection): Promise<Content> {
  const online = await view.online(selection);
  if (!online) return undefined;
  const visits = await funnel(online);
  return [
    selection.facts.source !== 'online' && caveats(view, online),
    visits
      ? funnelCard(visits, view)
      : caveat('There is no funnel: no visit with a session id viewed a product under this filter.'),
  ];
}
