import { UsageError } from '../../core/errors.ts';
import { sql } from '../../core/sql.ts';
import { isDay } from '../../core/units.ts';
import type { Day, Period, SalesSource } from '../data.ts';
import { type Content, type Html, html } from '../html.ts';
import type { Links, Parameters } from '../links.ts';
import { lastDays } from '../periods.ts';
import type { FactStore, Facts } from '../queries/facts/index.ts';
import type { LakeAtRun } from '../queries/from-lake.ts';
import { todayOf } from '../queries/index.ts';
import { Selection } from '../queries/selection.ts';

/** The parameters that go along from page to page. */
export const FILTER = ['source', 'last', 'from', 'to', 'region', 'category'];
export const DEFAULT_DAYS = 30;
export const MOST_DAYS = 36_600;
export const FORMATS = ['csv', 'xlsx'] as const;

/** What one request asks of one run. All that it asks is in its URL. */
export class View implements Links {
  constructor(
    readonly lake: LakeAtRun,
    private readonly store: FactStore,
    private readonly parameters: URLSearchParams,
  ) {}

  get today(): Day {
    return todayOf(this.lake.about());
  }

  /** A form sends its empty fields too. */
  text(name: string): string | undefined {
    return this.parameters.get(name) || undefined;
  }

  choice<Option extends string>(name: string, options: readonly Option[]): Option | undefined {
    return this.checked(name, options.join(' or '), (text) => options.includes(text as Option)) as Option | undefined;
  }

  number(name: string, least: number, most: number): number | undefined {
    const fits = (text: string) => /^\d+$/.test(text) && Number(text) >= least && Number(text) <= most;
    const text = this.checked(name, `a whole number from ${least} to ${most}`, fits);
    return text === undefined ? undefined : Number(text);
  }

  /** Those that the lake has data of. */
  async sources(): Promise<SalesSource[]> {
    const { reader } = this.lake;
    const [orders, online] = [await reader.count('order_lines'), await reader.count('silver_sessionized_activity')];
    return [...(orders ? ['orders' as const] : []), ...(online ? ['online' as const] : [])];
  }

  /** What the filter selects. Undefined if the source has no data. */
  async selection(): Promise<Selection | undefined> {
    const source = this.choice('source', ['orders', 'online']) ?? (await this.sources())[0];
    const facts = source && (await this.store.of(source, this.lake.reader));
    if (!facts) return undefined;
    const [region, category] = [this.among('region', facts.regions), this.among('category', facts.categories)];
    return new Selection(this.lake.reader, facts, { period: await this.period(facts), region, category });
  }

  /** The same days, region and category of the clickstream. */
  async online({ filter }: Selection): Promise<Selection | undefined> {
    const facts = await this.store.of('online', this.lake.reader);
    return facts && new Selection(this.lake.reader, facts, filter);
  }

  /** The URL's values of these parameters. */
  valuesOf(names: string[]): Parameters {
    return Object.fromEntries(names.map((name) => [name, this.text(name)]));
  }

  /** Relative, so that a proxy may serve the dashboard below any path. */
  href(page: string, parameters: Parameters = {}): string {
    const given = Object.entries({ ...this.valuesOf(FILTER), ...parameters }).flatMap(([name, value]) =>
      value === undefined ? [] : [[name, String(value)] as [string, string]],
    );
    return given.length > 0 ? `${page}?${new URLSearchParams(given)}` : page;
  }

  to(page: string, parameters: Parameters, label: Content): Html {
    return html`<a href="${this.href(page, parameters)}">${label}</a>`;
  }

  download(list: string, title: string, parameters?: Parameters): Html {
    return html`<span class="download">${FORMATS.map(
      (format) =>
        html`<a href="${this.href(`${list}.${format}`, parameters)}" aria-label="Download ${title} as ${format.toUpperCase()}">${format.toUpperCase()}</a>`,
    )}</span>`;
  }

  /** A mistyped year must not move the default to days on which nothing has happened. */
  private async latestDay({ span, schema, dated }: Facts): Promise<Day> {
    if (span.to <= this.today) return span.to;
    const { day } = await this.lake.reader.row<{ day: Day | null }>(
      `SELECT max(day) AS day FROM ${schema}.${dated} WHERE ${sql`day <= ${this.today}::DATE`}`,
    );
    return day ?? span.to;
  }

  private async period(facts: Facts): Promise<Period> {
    const day = (name: string) =>
      this.checked(name, 'a day such as 2025-03-31', (text) => isDay(text) && text >= '0001');
    const [from, to] = [day('from'), day('to')];
    if (!from && !to && this.text('last') === 'all') return facts.span;
    const latest = await this.latestDay(facts);
    const recent = lastDays(this.number('last', 1, MOST_DAYS) ?? DEFAULT_DAYS, to ?? latest);
    const period = { from: from ?? recent.from, to: to ?? (from && from > latest ? from : latest) };
    if (period.from > period.to)
      throw new UsageError(`The dates end on ${period.to}, before they begin on ${period.from}.`, 'Swap them.');
    return period;
  }

  /** The value that a parameter stands for. A browser changes line breaks and NULs when it sends a form. */
  private among(name: string, values: string[]): string | undefined {
    const text = this.text(name);
    if (text === undefined || values.includes(text)) return text;
    return values.find((value) => value.replace(/\r\n?|\n/g, '\r\n').replaceAll('\0', '\ufffd') === text) ?? text;
  }

  private checked(name: string, expected: string, fits: (text: string) => boolean): string | undefined {
    const text = this.text(name);
    if (text === undefined || fits(text)) return text;
    throw new UsageError(`The address has "${text}" for ${name}.`, `Give ${expected}.`);
  }
}
