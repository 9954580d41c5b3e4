import { isIdColumn } from '../../../core/personal.ts';
import type { Overrides } from '../../../core/settings/overrides.ts';
import type { SourceSettings } from '../../../core/settings/source.ts';
import type { ColumnSpec } from '../../../dag/api.ts';
import { nameKey, snakeCase } from '../../../formats/names.ts';
import { guessEncoding } from '../evidence/encoding.ts';
import type { Evidence } from '../evidence/index.ts';
import { allNamed, isNamed, NAMES } from '../evidence/names.ts';
import { pathFor } from '../evidence/paths.ts';
import { partsOf, type Table } from '../evidence/table.ts';
import type { Model, Plan, PlannedSource } from '../plan.ts';
import { exampleRows } from './example.ts';
import type { Field, Join, Star } from './star.ts';
import type { Expression } from './terms.ts';

const SHOWN = 8;

export const quotedList = (values: string[]): string =>
  values
    .slice(0, SHOWN)
    .map((value) => `"${value.slice(0, 40)}"`)
    .join(', ') + (values.length > SHOWN ? ' and others' : '');

/** What tells the rows of a table's dumps apart. */
export interface Keys {
  key: Field[];
  lineKey?: Field;
}

/** Collects the sources, models and settings of a plan. */
export class PlanBuilder {
  readonly plan: Plan = { sources: new Map(), models: [], settings: {}, questions: [], notes: [], leftOut: [] };
  /** The tables that some source reads. */
  readonly used = new Set<Table>();
  private readonly rawNames = new Map<Table, string>();

  constructor(readonly evidence: Evidence) {}

  /** `name`, or that with a number if a source or a model has it. */
  freeName(name: string): string {
    const { sources, models } = this.plan;
    const { registry } = this.evidence.context.project;
    const isTaken = (one: string) =>
      sources.has(one) ||
      models.some((model) => model.name === one) ||
      [...registry.allTables.keys()].some((table) => table.endsWith(`.${one}`));
    let free = name;
    for (let number = 2; isTaken(free); number++) free = `${name}_${number}`;
    return free;
  }

  set(section: string, values: Overrides): void {
    this.plan.settings[section] = { ...(this.plan.settings[section] as Overrides), ...values };
  }

  /** Adds to a setting that is a list. */
  append(section: string, key: string, value: string): void {
    const earlier = ((this.plan.settings[section] as Overrides | undefined)?.[key] ?? []) as string[];
    this.set(section, { [key]: [...new Set([...earlier, value])] });
  }

  /** Adds a source that reads a table. With `hasKey`, a second download of it counts nothing twice. */
  async addSource(name: string, table: Table, source: Omit<PlannedSource, 'table'>, hasKey = true): Promise<void> {
    const notes = [...(table.nearLayout ? [table.nearLayout] : []), ...(table.layout?.lacking ?? []), ...source.notes];
    const settings: SourceSettings = { ...table.settings, ...source.settings };
    this.used.add(table);
    const records = (await this.evidence.read(table))?.rows;
    if (table.files.length === 0)
      return void this.plan.sources.set(name, { ...source, table, records, settings, notes });
    const { path, entries } = await pathFor(this.evidence.context, table, hasKey ? 'copies' : 'series');
    const why = `No path matches both it and ${entries[0]?.name}, and nothing else. Move them into a folder of their own.`;
    this.evidence.leaveOut(
      table.files.filter((file) => !entries.includes(file)),
      why,
      true,
    );
    const { encoding, cells = [] } = guessEncoding(entries) ?? {};
    if (encoding)
      notes.unshift(
        `Guessed the encoding ${encoding}, which gives ${quotedList(cells)}. If letters are wrong, change it.`,
      );
    if (!hasKey && entries.length > 1) notes.push('It has no ids, so a row that is in two files counts twice.');
    this.plan.sources.set(name, {
      ...source,
      table,
      records,
      settings: { path, ...(encoding && { encoding }), ...settings },
      notes,
    });
  }

  /**
   * Adds a source whose `columns` give these expressions, all of which must be plain. A column of its own that has one of
   * the names `unless`, but means something else, is renamed.
   */
  addMapped(
    name: string,
    star: Star,
    columns: Record<string, Expression>,
    source: {
      takenFor: string;
      notes: string[];
      specs?: Record<string, ColumnSpec>;
      unless?: string;
      hasKey?: boolean;
    },
  ) {
    const { takenFor, notes, specs = {}, unless, hasKey } = source;
    const mapped: NonNullable<SourceSettings['columns']> = {};
    const { table } = star.root.contents;
    for (const [ours, { fields }] of Object.entries(table.layout ? {} : columns)) {
      const names = fields.map((field) => field.name);
      const isFound =
        names.length === 1 &&
        [ours, ...(specs[ours]?.aliases ?? [])].some((one) => nameKey(one) === nameKey(names[0] ?? ''));
      if (!isFound) mapped[ours] = names.length > 1 ? names : (names[0] ?? '');
    }
    const used = Object.values(columns).flatMap(({ fields }) => fields);
    const misleading = star.fields.filter(
      (field) =>
        !field.join.link &&
        field.kind === 'number' &&
        !used.includes(field) &&
        isNamed({ key: nameKey(field.name) }, unless ?? ''),
    );
    for (const field of table.layout ? [] : misleading) mapped[`${snakeCase(field.name)}_as_exported`] = field.name;
    return this.addSource(
      name,
      table,
      { takenFor, notes, settings: Object.keys(mapped).length > 0 ? { columns: mapped } : {} },
      hasKey,
    );
  }

  /** Adds a model that selects these columns, and a source for each table that it joins. Returns its name. */
  async addModel(
    model: Pick<Model, 'name' | 'notes' | 'checks'>,
    star: Star,
    columns: Record<string, Expression>,
    keys: Keys,
    more: { clauses?: Expression[]; isNumbered?: boolean; hasTest?: boolean } = {},
  ): Promise<string> {
    const fields = [...Object.values(columns), ...(more.clauses ?? [])].flatMap((column) => column.fields);
    const joins = star.joinsFor(fields);
    const notes = [...model.notes];
    for (const join of joins) {
      await this.addRawSource(star, join, join.link ? { key: star.keysOf(join, 'keys') } : keys, fields);
      const { link, from } = join;
      if (link && link.found < 1)
        notes.push(
          `About ${Math.ceil(100 * (1 - link.found))}% of the rows of ${from?.contents.table.label} have a "${link.columns[0]?.name}" that ${join.contents.table.label} lacks.`,
        );
    }
    const rawName = (join: Join) => star.quoted(this.rawNames.get(join.contents.table) ?? '');
    const tableOf = (join: Join) =>
      more.isNumbered && !join.link
        ? `(SELECT *, row_number() OVER () AS line_number FROM ${rawName(join)})`
        : rawName(join);
    const values = Object.entries(columns).map(([name, { sql }]) =>
      sql.endsWith(`.${name}`) && !sql.includes(' ') ? sql : `${sql} AS ${star.quoted(name)}`,
    );
    const query = [
      `SELECT\n  ${values.join(',\n  ')}`,
      star.from(fields, tableOf),
      ...(more.clauses ?? []).map(({ sql }) => sql),
    ].join('\n');
    const name = this.freeName(model.name);
    const example = more.hasTest
      ? exampleRows(star, columns, (join) => this.rawNames.get(join.contents.table) ?? '')
      : undefined;
    this.plan.models.push({ name, notes, checks: model.checks, query, example });
    return name;
  }

  private async addRawSource(star: Star, join: Join, { key, lineKey }: Keys, used: Field[]): Promise<void> {
    const { table, staged } = join.contents;
    if (!this.rawNames.has(table)) {
      const name = this.freeName(
        `raw_${[...this.rawNames.keys()].some((other) => other.name === table.name) ? snakeCase(`${table.place} ${table.name}`) : table.name.replace(/^raw_/, '')}`,
      );
      const latest = allNamed(join.contents.columns, NAMES.updatedAt).find(({ type }) =>
        /^(date|timestamp)/.test(String(type)),
      );
      const isKeyed = table.files[0]?.file !== undefined && key.length > 0;
      const settings = isKeyed
        ? { key: key.map((field) => field.name), lineKey: lineKey?.name, latest: latest?.name }
        : {};
      this.rawNames.set(table, name);
      await this.addSource(
        name,
        table,
        {
          takenFor: `${join.scope === 'line' ? 'order line' : join.scope}s`.replace(/ys$/, 'ies').replace(/ss$/, 'ses'),
          settings,
          rows: staged,
          notes: [],
        },
        key.length > 0,
      );
    }
    const { settings } = this.plan.sources.get(this.rawNames.get(table) ?? '') as PlannedSource;
    // A few words among its numbers, or numbers in several styles, have left such a column as text.
    for (const field of used.filter((one) => one.join === join && one.kind === 'number' && one.type === 'string'))
      if (
        !isNamed(field, `.*#, sku, .*(date|time|status), ${NAMES.productName}, ${NAMES.customerId}, ${NAMES.orderId}`)
      )
        settings.types = {
          ...settings.types,
          [field.name]: isNamed(field, `${NAMES.exchangeRate}, .*rate`) ? 'double' : 'decimal',
        };
    // An erasure finds a customer by these.
    const customer = star.joins.find(({ scope }) => scope === 'customer');
    const ids = [
      ...star.keysOf(customer),
      ...star.keysOf(customer, 'keys'),
      ...star.all(['line', 'order'], NAMES.customerId).slice(0, 1),
    ];
    for (const { name } of ids.filter((field) => field.join === join && !isIdColumn(field.name)))
      this.append('erase', 'ids', `${this.rawNames.get(table)}.${name}`);
  }

  /** Adds a source that reads a model, so that a pipeline can. */
  addModelSource(name: string, model: string, takenFor: string): void {
    this.plan.sources.set(name, { takenFor, settings: { table: model }, notes: [] });
  }

  leaveOut(table: Table, why: string, needed = false): void {
    this.evidence.leaveOut(partsOf(table), why, needed);
  }
}
