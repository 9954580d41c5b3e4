import { DataError } from '../../core/errors.ts';
import { printable } from '../../core/text.ts';
import type { Part, Reading } from '../../formats/part.ts';
import { missingColumns } from '../../formats/shaping/columns.ts';
import { fieldNames, someFiles, withAllFields } from '../parts.ts';
import { parseQuery } from '../query/execute.ts';
import { queriedParts } from '../query/index.ts';
import { hasAny, missingFrom } from '../query/signature.ts';
import { bestMatch, candidatesFor, type Layout, type Match, takenBy } from './index.ts';

/** Whether a part has the columns that the source requires, under their own names. */
function isPlain(reading: Reading, part: Part): boolean {
  const { request } = reading;
  const unmapped = { ...request, settings: { ...request.settings, columns: undefined } };
  const requiresAny = Object.values(request.shape.columns ?? {}).some(({ required }) => required);
  return requiresAny && missingColumns({ ...reading, request: unmapped, warnings: new Set() }, part).length === 0;
}

function matchOf(reading: Reading, part: Part): Match | undefined {
  const { request } = reading;
  const columns = fieldNames(part);
  if (!request.settings.layout) return isPlain(reading, part) ? undefined : bestMatch(candidatesFor(request), columns);
  const [layout] = candidatesFor(request);
  if (!layout || part.fields.every(({ partition }) => partition)) return undefined;
  const missing = missingFrom(layout.signature, columns);
  return missing.length > 0 && isPlain(reading, part) ? undefined : { layout, missing };
}

const described = ({ name, signature }: Layout) => `${signature.export} (layout ${name})`;

/** The parts, with the rows of its layout in place of each that has one. */
export async function withLayouts(reading: Reading, given: Part[]): Promise<Part[]> {
  const { work, request } = reading;
  const { layout: setting } = request.settings;
  if (setting ? setting === 'none' : !takenBy(request)) return given;
  const runs: { layout?: Layout; parts: Part[] }[] = [];
  for (const sampled of given) {
    for (const part of !setting && isPlain(reading, sampled) ? [sampled] : await withAllFields([sampled])) {
      const match = matchOf(reading, part);
      const layout = match?.missing.length === 0 ? match.layout : undefined;
      if (runs.length === 0 || runs.at(-1)?.layout !== layout) runs.push({ layout, parts: [] });
      runs.at(-1)?.parts.push(match && !layout ? halfMatched(reading, part, match) : part);
    }
  }
  if (!setting) announce(reading, runs);
  const results: Part[][] = [];
  for (const { layout, parts } of runs) {
    const query = layout && (await parseQuery(work.session, layout.query, `the layout ${layout.name}`));
    results.push(query ? await queriedParts(reading, parts, query) : parts);
  }
  return results.flat();
}

/** JSON records that lack a column may still be rejected one by one, so there the match is only advice. */
function halfMatched(reading: Reading, part: Part, { layout, missing }: Match): Part {
  const { request } = reading;
  const { layout: setting } = request.settings;
  const lack = `${setting ? 'is to be' : 'looks like'} ${described(layout)}, but has no column ${missing.join(' or ')}.`;
  if (part.open && !setting) return { ...part, advice: `It ${lack}` };
  const [ours] = missingColumns(reading, part);
  const mapping = `set sources.${request.name}.columns.${ours} to the name that ${ours} has there`;
  throw new DataError(
    `${part.files[0]} ${lack} Its columns are: ${printable(fieldNames(part).join(', '))}.`,
    `Export it again with all columns. If it is another export, ${setting ? `correct sources.${request.name}.layout` : mapping}.`,
  );
}

/** One warning for each layout that was recognised, with what its files lack. */
function announce({ request, warnings }: Reading, runs: { layout?: Layout; parts: Part[] }[]): void {
  const layouts = new Set(runs.flatMap(({ layout }) => layout ?? []));
  for (const layout of layouts) {
    const parts = runs.flatMap((run) => (run.layout === layout ? run.parts : []));
    const losses = layout.signature.expected.flatMap(({ names, loss }) => {
      const lacking = parts.find((part) => !hasAny(fieldNames(part))(names));
      return lacking ? ` ${lacking.files[0]} has no column ${names[0]}, so ${loss}.` : [];
    });
    const cure = layouts.size === 1 ? ` Set sources.${request.name}.layout to ${layout.name} to confirm it.` : '';
    const files = someFiles(parts.flatMap((part) => part.files));
    warnings.add(`${request.name}: read ${files} as ${described(layout)}.${losses.join('')}${cure}`);
  }
}

/** Names the layout that a source would have, were it not for another setting. */
export function warnOfUnusedLayout(reading: Reading, parts: Part[], overriding: 'columns' | 'query'): void {
  const { request, warnings } = reading;
  if (!request.settings.layout && !takenBy(request)) return;
  for (const part of parts) {
    const match = matchOf(reading, part);
    if (!match || (match.missing.length > 0 && !request.settings.layout)) continue;
    const source = `sources.${request.name}`;
    warnings.add(
      `${request.name}: the layout ${match.layout.name} (${match.layout.signature.export}) is not applied, because ${source}.${overriding} is set. ` +
        `Remove ${overriding} to use the layout, or set ${source}.layout to none.`,
    );
  }
}
