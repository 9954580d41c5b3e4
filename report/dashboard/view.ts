import { UsageError } from '../../core/errors.ts';
import { sql } from '../../core/sql.ts';
import { isDay } from '../../core/units.ts';
import type { Day, Period, SalesSource } from '../data.ts';
import { DIMENSIONS } from '../data.ts';
import { type Content, exact, type Html, html } from '../html.ts';
import type { Links, Parameters } from '../links.ts';
import { lastDays } from '../periods.ts';
import type { FactStore, Facts } from '../queries/facts/index.ts';
import type { KeptColumn } from '../queries/facts/source.ts';
import type { LakeAtRun } from '../queries/from-lake.ts';
import { todayOf } from '../queries/index.ts';
import { breakdownColumns } from '../queries/sales.ts';
import { Selection } from '../queries/selection.ts';

/** The parameters that go along from page to page. */
export const FILTER = ['source', 'last', 'from', 'to', 'compare', ...DIMENSIONS, 'per', 'by'];
export const PRESETS = { 7: '7 days', 30: '30 days', 90: '90 days', 365: '365 days', all: 'All' };
export const DEFAULT_DAYS = 30;
export const MOST_DAYS = 36_600;
export const FORMATS = ['csv', 'xlsx'] as const;

/** What one request asks of one run. All that it asks is in its URL. */
export class View implements Links {
  constructor(
    readonly lake: LakeAtRun,
    private readonly store: FactStore,
    readonly page: string,
    private readonly parameters: URLSearchParams,
  ) {}

  get today(): Day {
    return todayOf(this.lake.about());
  }

  /** A form sends its empty fields too. A tab's value comes after that of the hidden field which it replaces. */
  text(name: string): string | undefined {
    return this.parameters.getAll(name).at(-1) || undefined;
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
    // The clickstream has no channels.
    const names = DIMENSIONS.filter((name) => name !== 'channel' || source === 'orders');
    const values = Object.fromEntries(names.map((name) => [name, this.among(name, facts.values[name])]));
    const compare = this.choice('compare', ['year', 'period']);
    return new Selection(this.lake.reader, facts, { period: await this.period(facts), compare, ...values });
  }

  /** The same days, region and category of the clickstream. */
  async online({ filter, isYearOnYear }: Selection): Promise<Selection | undefined> {
    const facts = await this.store.of('online', this.lake.reader);
    return (
      facts &&
      new Selection(this.lake.reader, facts, {
        ...filter,
        channel: undefined,
        compare: isYearOnYear ? 'year' : 'period',
      })
    );
  }

  /** The column that `by` names, or else the first that can break sales down. */
  breakdown({ facts }: Selection): KeptColumn | undefined {
    const columns = breakdownColumns(facts);
    return columns.find(({ name }) => name === this.text('by')) ?? columns[0];
  }

  async presetPeriod(facts: Facts, preset: string): Promise<Period> {
    return preset === 'all' ? facts.span : lastDays(Number(preset), await this.latestDay(facts));
  }

  /**
   * Where to send a browser that has come by a preset or a tab. That address has each choice once, and the preset's dates, so
   * that it shows the same days to whoever opens it later.
   */
  async settledAddress(page: string): Promise<string | undefined> {
    const names = [...this.parameters.keys()];
    const preset = this.choice('preset', Object.keys(PRESETS));
    if (!preset && new Set(names).size === names.length) return undefined;
    const facts = preset && (await this.selection().catch(() => undefined))?.facts;
    const dates = facts && { last: undefined, ...(await this.presetPeriod(facts, preset)) };
    return this.href(page, { ...this.valuesOf(names), preset: undefined, ...dates });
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

  /** They send the filter's form, so that choices which have not been applied yet are kept too. */
  tabs(
    label: string,
    parameter: string,
    options: [string, Content][],
    current: string | undefined,
    anchor?: string,
  ): Html {
    const action = anchor && html` formaction="${this.page}#${anchor}"`;
    return html`<span class="tabs" role="group" aria-label="${label}">${options.map(
      ([value, text]) =>
        html`<button form="filter" name="${parameter}" value="${exact(value)}"${action}${value === current && html` aria-current="true"`}>${text}</button>`,
    )}</span>`;
  }

  download(list: string, title: string, parameters?: Parameters): Html {
    return html`<span class="download">${FORMATS.map(
      (format) =>
        html`<a href="${this.href(`${list}.${format}`, parameters)}" aria-label="Download ${title} as ${format.toUpperCase()}">${format.toUpperCase()}</a>`,
    )}</span>`;
  }

  /** Neither a mistyped year nor a late refund must move the default to days on which nothing was sold. */
  private async latestDay(facts: Facts): Promise<Day> {
    const { span, schema, dated } = facts;
    const [latest] = await new Selection(this.lake.reader, facts).cachedRows<{ day: Day | null }>(
      `SELECT max(day) AS day FROM ${schema}.${dated} WHERE ${sql`day <= ${this.today}::DATE`} ${dated === 'lines' ? 'AND quantity > 0' : ''}`,
    );
    return latest?.day ?? span.to;
  }

  private async period(facts: Facts): Promise<Period> {
    const day = (name: string) =>
      this.checked(name, 'a day such as 2025-03-31', (text) => isDay(text) && text >= '0001');
    const [from, to] = [day('from'), day('to')];
    if (!from && !to && this.text('last') === 'all') return facts.span;
    const latest = await this.latestDay(facts);
    const recent = lastDays(this.number('last', 1, MOST_DAYS) ?? DEFAULT_DAYS, to ?? latest);
    const period = { from: from ?? recent.from, to: to ?? (from && from > latest ? from : latest) };
    return period.from > period.to ? { from: period.to, to: period.from } : period;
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
