import path from 'node:path';
import { CartlakeError, codeOf } from '../../../core/errors.ts';
import { relativeLocation } from '../../../core/location.ts';
import type { Context } from '../../../runner/context.ts';
import { listSource } from '../../../sources/kinds/files/listing.ts';
import type { ExportFile, Table } from './table.ts';

/** Which future files a path should match: a `series` with other dates or numbers, or also `copies` like `a (1).csv`. */
export type FutureFiles = 'series' | 'copies';

/** How the platforms name their downloads. */
const USUAL_NAMES: Record<string, string> = {
  shopify: 'orders_export*.csv',
  shopify_transactions: 'transactions_export*.csv',
  shopify_products: 'products_export*.csv',
  shopify_customers: 'customers_export*.csv',
  woocommerce: 'orders-[0-9]*.{csv,xlsx}',
  square: 'items-[0-9]*.csv',
  stripe: '{unified_,}payments*.csv',
  amazon: '[0-9]*.txt',
};

const MONTH =
  '(?<![a-z])(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|' +
  'oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)(?![a-z])';
const VARYING = `(?:[\\da-f]{8}(?:-[\\da-f]{4}){3}-[\\da-f]{12}|\\d+|${MONTH})`;
/** The part of a name that changes from one export to the next, such as `2025-03-01` or `March 2025`. */
const DATED = new RegExp(`${VARYING}(?:[-_. T]*${VARYING})*`, 'i');

/** Escapes a name for a glob. That includes `..`, which would be a range between braces. */
const escaped = (name: string) =>
  name
    .replace(/[*?[\]{},!+@"^$\\]/g, (character) => (character === '\\' ? '[\\\\]' : `\\${character}`))
    .replace(/\.(?=\.)/g, '[.]');

function anyOf(patterns: string[]): string {
  const distinct = [...new Set(patterns)];
  return distinct.length > 1 ? `{${distinct.join(',')}}` : (distinct[0] ?? '');
}

const EXTENSION = /\.[a-z]\w*(?:\.(?:gz|bz2|zst|xz))?$/i;
const COPY = / ?\(\d+\)$| - Copy$| copy$/;

/** A file's name without what changes from one download to the next. */
export const undated = (name: string): string =>
  name
    .replace(EXTENSION, '')
    .replace(COPY, '')
    .split(DATED)
    .join(' ')
    .replace(/^[-_. ]+|[-_. ]+$/g, '');

/** Patterns for a name and for those that later exports are likely to have, the widest first. */
function widened(name: string, future: FutureFiles): [string, string, string] {
  const extension = EXTENSION.exec(name)?.[0] ?? '';
  const stem = name.slice(0, name.length - extension.length);
  const plain = future === 'copies' ? stem.replace(COPY, '') : stem;
  const dated = (/^\d/.test(plain) ? '[0-9]' : '') + plain.split(DATED).map(escaped).join('*');
  const start = dated.replace(/(?<=[^\]])[-_ ]*\*$/, '');
  const endings =
    future === 'series' || start.endsWith('*') ? [dated, dated] : [`${start}*`, `${start}{,[0-9(]*,[-_ ][0-9(]*}`];
  return [...endings, dated].map((pattern) => pattern + escaped(extension)) as [string, string, string];
}

/** A path from the project's folder. A distant one stays absolute, so that it still works if the project is moved. */
function settingsPath(project: string, location: string): string {
  const relative = path.relative(project, location).split(path.sep).join('/');
  return relative.startsWith('../../../../') ? location : relative;
}

/** Paths that may match just these files, the widest first. */
function* patterns(project: string, locations: string[], future: FutureFiles, usual?: string): Generator<string> {
  let base = path.dirname(locations[0] ?? '');
  while (locations.some((location) => relativeLocation(base, location) === undefined)) base = path.dirname(base);
  const start = settingsPath(project, base)
    .split('/')
    .map((name) => (/[*?[{]/.test(name) ? escaped(name) : name));
  const trails = locations.map((location) => path.relative(base, location).split(path.sep));
  const level = trails.every(({ length }) => length === trails[0]?.length);
  const glob = (folder: (name: string) => string, file: (name: string) => string, others: string[] = []) => {
    const above = trails[0]?.slice(0, -1).map((_, depth) => anyOf(trails.map((trail) => folder(trail[depth] ?? ''))));
    const last = anyOf([...trails.map((trail) => file(trail.at(-1) ?? '')), ...others]);
    return [...(base === project ? [] : start), ...(level && above ? above : ['**']), last].join('/');
  };
  // If the project lies below the exports, a wide pattern with `**` could match the project's own outputs.
  if (level || relativeLocation(base, project) === undefined) {
    for (const width of [0, 1, 2] as const)
      for (const others of usual ? [[usual], []] : [[]])
        for (const folder of [(name: string) => widened(name, 'series')[2], escaped])
          yield glob(folder, (name) => widened(name, future)[width], others);
  }
  yield locations.length === 1 ? settingsPath(project, locations[0] ?? '') : glob(escaped, escaped);
}

/**
 * A source's `path` for these files, checked by listing it as a run would. If no path matches all of them and nothing
 * else, the result covers only the files of one folder, or only one file.
 */
export async function pathFor({ project, work }: Context, { files: entries, settings }: Table, future: FutureFiles) {
  const [first] = entries as [ExportFile];
  const folders = [...new Set(entries.map(({ location }) => path.dirname(location)))]
    .map((folder) => entries.filter(({ location }) => path.dirname(location) === folder))
    .sort((a, b) => b.length - a.length);
  for (const some of first.file ? [entries, ...folders, [first]] : []) {
    const wanted = new Set(some.map(({ location }) => location));
    for (const pattern of new Set(patterns(project.folder, [...wanted], future, USUAL_NAMES[settings.layout ?? '']))) {
      const request = { name: '', shape: {}, settings: { path: pattern }, projectFolder: project.folder };
      const listed = await listSource(work, request).catch((error) => {
        if (error instanceof CartlakeError || codeOf(error)) return [];
        throw error;
      });
      if (listed.length === wanted.size && listed.every(({ location }) => wanted.has(location)))
        return { path: pattern, entries: some };
    }
  }
  return { path: settingsPath(project.folder, first.location), entries: [first] };
}
