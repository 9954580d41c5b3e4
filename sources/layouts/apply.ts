import { DataError } from '../../core/errors.ts';
import { printable } from '../../core/text.ts';
import type { Scan } from '../../formats/scan.ts';
import { parseQuery } from '../query/execute.ts';
import { queriedScans } from '../query/index.ts';
import { hasAny, missingFrom } from '../query/signature.ts';
import { fieldNames, someFiles, withAllFields } from '../scans.ts';
import { missingColumns, requiredColumns } from '../schema/columns.ts';
import type { Reading } from '../source.ts';
import { bestMatch, candidatesFor, type Layout, layoutKindOf, type Match } from './index.ts';

/** Whether a scan has the columns that the source requires, under their own names. */
function hasOwnColumns({ request }: Reading, scan: Scan): boolean {
  const unmapped = { ...request, settings: { ...request.settings, columns: undefined } };
  return requiredColumns(request).length > 0 && missingColumns(unmapped, scan).length === 0;
}

/** Whether a scan is surely no export. Our columns do not show that for customers: Shopify's export has `Customer ID`. */
const isPlain = (reading: Reading, scan: Scan) =>
  layoutKindOf(reading.request) !== 'customers' && hasOwnColumns(reading, scan);

/** Gives a function that finds the layout of a scan. The layouts are loaded once, and only if a scan needs them. */
function layoutMatcher(reading: Reading): (scan: Scan) => Match | undefined {
  const { layout: setting } = reading.request.settings;
  let layouts: Layout[] | undefined;
  return (scan) => {
    if (!setting && isPlain(reading, scan)) return undefined;
    layouts ??= candidatesFor(reading.request);
    if (!setting) {
      const match = bestMatch(layouts, fieldNames(scan));
      return match?.missing.length && hasOwnColumns(reading, scan) ? undefined : match;
    }
    const [layout] = layouts;
    if (!layout || scan.fields.every(({ partition }) => partition)) return undefined;
    const missing = missingFrom(layout.signature, fieldNames(scan));
    return missing.length > 0 && hasOwnColumns(reading, scan) ? undefined : { layout, missing };
  };
}

const described = ({ name, signature }: Layout) => `${signature.export} (layout ${name})`;

/** Replaces each scan that matches a layout by the rows that the layout's query makes of it. */
export async function withLayouts(reading: Reading, given: Scan[]): Promise<Scan[]> {
  const { work, request } = reading;
  const { layout: setting } = request.settings;
  if (setting ? setting === 'none' : !layoutKindOf(request)) return given;
  const runs: { layout?: Layout; scans: Scan[] }[] = [];
  const matchOf = layoutMatcher(reading);
  for (const sampled of given) {
    const isOurs = !setting && isPlain(reading, sampled);
    for (const scan of isOurs ? [sampled] : await withAllFields(work.session, [sampled])) {
      const match = matchOf(scan);
      const layout = match?.missing.length === 0 ? match.layout : undefined;
      if (runs.length === 0 || runs.at(-1)?.layout !== layout) runs.push({ layout, scans: [] });
      runs.at(-1)?.scans.push(match && !layout ? halfMatched(reading, scan, match) : scan);
    }
  }
  if (!setting) warnOfRecognizedLayouts(reading, runs);
  const results: Scan[][] = [];
  for (const { layout, scans } of runs) {
    const query = layout && (await parseQuery(work.session, layout.query, `the layout ${layout.name}`));
    results.push(query ? await queriedScans(reading, scans, query) : scans);
  }
  return results.flat();
}

/**
 * Fails for a scan that lacks some of a layout's columns. JSON records can be rejected one by one, so a JSON scan only
 * gets advice.
 */
function halfMatched(reading: Reading, scan: Scan, { layout, missing }: Match): Scan {
  const { request } = reading;
  const { layout: setting } = request.settings;
  const lack = `${setting ? 'is to be' : 'looks like'} ${described(layout)}, but has no column ${missing.join(' or ')}.`;
  if (scan.open && !setting) return { ...scan, advice: `It ${lack}` };
  const [ours] = missingColumns(reading.request, scan);
  const mapping = `set sources.${request.name}.columns.${ours} to the name that ${ours} has there`;
  throw new DataError(
    `${scan.files[0]} ${lack} Its columns are: ${printable(fieldNames(scan).join(', '))}.`,
    `Export it again with all columns. If it is another export, ${setting ? `correct sources.${request.name}.layout` : mapping}.`,
  );
}

/** One warning for each layout that was recognised, with what its files lack. */
function warnOfRecognizedLayouts({ request, warnings }: Reading, runs: { layout?: Layout; scans: Scan[] }[]): void {
  const layouts = new Set(runs.flatMap(({ layout }) => layout ?? []));
  for (const layout of layouts) {
    const scans = runs.flatMap((run) => (run.layout === layout ? run.scans : []));
    const losses = layout.signature.expected.flatMap(({ names, loss }) => {
      const lacking = scans.find((scan) => !hasAny(fieldNames(scan))(names));
      return lacking ? ` ${lacking.files[0]} has no column ${names[0]}, so ${loss}.` : [];
    });
    const fix = layouts.size === 1 ? ` Set sources.${request.name}.layout to ${layout.name} to confirm it.` : '';
    const files = someFiles(scans.flatMap((scan) => scan.files));
    warnings.add(`${request.name}: read ${files} as ${described(layout)}.${losses.join('')}${fix}`);
  }
}

/** Names the layout that a source would have, were it not for another setting. */
export function warnOfUnusedLayout(reading: Reading, scans: Scan[], overriding: 'columns' | 'query'): void {
  const { request, warnings } = reading;
  for (const match of scans.map(layoutMatcher(reading))) {
    if (!match || (match.missing.length > 0 && !request.settings.layout)) continue;
    const source = `sources.${request.name}`;
    warnings.add(
      `${request.name}: the layout ${match.layout.name} (${match.layout.signature.export}) is not applied, because ${source}.${overriding} is set. ` +
        `Remove ${overriding} to use the layout, or set ${source}.layout to none.`,
    );
  }
}
