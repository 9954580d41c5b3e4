import { DataError, UsageError } from '../core/errors.ts';
import { joinLocation, type Location } from '../core/location.ts';
import { shortName, suggestion } from '../core/text.ts';
import type { Storage } from './storage/storage.ts';

const DEFAULT_PARTS = ['workspace', 'default'];

/** `catalog.schema.name`, with `workspace.default` filled in where the name is shorter. */
export function fullName(name: string): string {
  const parts = name.split('.');
  if (parts.length > 3 || !parts.every(isNamePart)) {
    throw new UsageError(
      `"${name}" is not a table name.`,
      'Use up to three parts, catalog.schema.name, of letters, digits, "_" and "-", none starting with "_".',
    );
  }
  return [...DEFAULT_PARTS.slice(0, 3 - parts.length), ...parts].join('.');
}

/** Folders that start with `_` belong to cartlake itself. */
const isNamePart = (part: string) => /^[\p{L}\p{N}][\p{L}\p{N}\p{M}_-]{0,199}$/u.test(part);

export function tableLocation(lake: Location, name: string): Location {
  return joinLocation(lake, ...fullName(name).split('.'));
}

/** The catalog of the tables that hold sources. */
export const SOURCE_CATALOG = 'cartlake';

const SHOP_TABLE =
  /^shop\.(?:silver\.order_lines|gold\.(?:(?:(?:daily|product|customer)_)?sales|order_differences|cohorts|customer_value|value_model|recommendations|sales_forecast|campaign_(?:members|offers|results)))(?:_rejects)?$/;
const isSourceTable = (name: string) => name.startsWith(`${SOURCE_CATALOG}.`);

export const isBuiltIn = (name: string): boolean =>
  isSourceTable(name) || SHOP_TABLE.test(name) || /^zenith_online\.0\d_/.test(name);

/** `sales` is too common a name to claim, so it always means the user's own table, if there is one. */
export const yieldsShortName = (name: string): boolean => name === 'shop.gold.sales';

/**
 * The full names that `name` may stand for: a project's own tables before built-in ones, and those before sources.
 * Letter case counts only where it tells them apart.
 */
export function matchingNames(name: string, fullNames: readonly string[]): string[] {
  const all = fullNames.filter((full) => `.${full.toLowerCase()}`.endsWith(`.${name.toLowerCase()}`));
  const rank = (full: string) => Number(isBuiltIn(full)) + Number(isSourceTable(full));
  const matches = all.filter((full) => all.every((other) => rank(full) <= rank(other)));
  const exact = matches.filter((full) => `.${full}`.endsWith(`.${name}`));
  return exact.length > 0 ? exact : matches;
}

/** The one full name that `name` stands for, if any. */
export function uniqueName(name: string, fullNames: readonly string[]): string | undefined {
  const matches = matchingNames(name, fullNames);
  if (matches.length > 1) throw ambiguous(name, matches);
  return matches[0];
}

export const ambiguous = (name: string, meanings: string[]): UsageError =>
  new UsageError(`"${name}" could be ${meanings.join(' or ')}.`, 'Use the longer name.');

/**
 * The stored table that `name` stands for, if any. Only a table that the project defines wins over a built-in one. With
 * any other, such as an imported one, the name could mean either.
 */
export function storedName(name: string, stored: readonly string[], isDefined: (table: string) => boolean) {
  const found = uniqueName(name, stored);
  if (!found || isBuiltIn(found) || isDefined(found)) return found;
  const hidden = matchingNames(name, stored.filter(isBuiltIn)).filter(
    (table) => !isSourceTable(table) && !yieldsShortName(table),
  );
  if (hidden.length > 0) throw ambiguous(name, [found, ...hidden]);
  return found;
}

/** Lists only one entry of the log, however long it is. Temporary files sort before "0", and are skipped. */
export async function hasDeltaLog(storage: Storage, folder: Location): Promise<boolean> {
  const { files } = await storage.list(joinLocation(folder, '_delta_log'), { after: '0', limit: 1 });
  return files.length > 0;
}

/** The lake's folders are its catalog: a table is a folder three levels down that has a Delta log. */
export class Catalog {
  constructor(
    private readonly storage: Storage,
    private readonly lake: Location,
  ) {}

  /** The full names of all tables, sorted. */
  async tables(): Promise<string[]> {
    const below = async (parts: string[]): Promise<string[]> => {
      const here = joinLocation(this.lake, ...parts);
      if (parts.length === 3) return (await hasDeltaLog(this.storage, here)) ? [parts.join('.')] : [];
      const { folders } = await this.storage.list(here, { foldersOnly: true });
      const names = folders.map((folder) => folder.slice(folder.lastIndexOf('/') + 1));
      return (await Promise.all(names.filter(isNamePart).map((name) => below([...parts, name])))).flat();
    };
    return below([]);
  }

  /** The full name of an existing table. With `isDefined`, a name that a user gave is judged by `storedName`. */
  async find(name: string, isDefined = (_table: string) => true): Promise<string> {
    const tables = await this.tables();
    const found = storedName(name, tables, isDefined);
    if (found) return found;
    const fix =
      tables.length === 0
        ? 'The lake has no tables yet: make one with "cartlake import" or "cartlake run".'
        : suggestion(shortName(name), tables.map(shortName));
    throw new DataError(`There is no table "${name}" in ${this.lake}.`, fix);
  }

  /** The full name to write to: the existing table of that name, or else a new one. */
  async findOrNew(name: string): Promise<string> {
    const fresh = fullName(name);
    const own = (await this.tables()).filter((table) => !isBuiltIn(table));
    return uniqueName(name, own) ?? fresh;
  }
}
