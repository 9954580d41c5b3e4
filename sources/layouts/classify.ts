import type { SourceSettings } from '../../core/settings/source.ts';
import { noteNames } from '../../formats/json/fields.ts';
import { jsonFramer } from '../../formats/json/framer.ts';
import type { Format, InputFile } from '../../formats/scan.ts';
import { hasAny, signatureOf } from '../query/signature.ts';
import type { SourceRequest } from '../source.ts';
import { bestMatch, candidatesFor, type Layout, layoutKindOf } from './index.ts';

/**
 * Every known export without a header has at least this many columns, so narrower files are not compared with the
 * layouts.
 */
const FEWEST_HEADERLESS = 20;

/**
 * Sorts a source's files by layout before they are read. JSON files of different layouts would otherwise share a scan,
 * and an export without a header row needs settings for its reader. Undefined for a source that uses no layout.
 */
export function classifierFor(request: SourceRequest, given?: readonly Layout[]) {
  const { query, layout, header } = request.settings;
  if (!given && !query && (layout ? layout === 'none' : !layoutKindOf(request))) return undefined;
  let loaded = given;
  const layouts = () => (loaded ??= candidatesFor(request));
  const required = Object.entries(request.shape.columns ?? {}).flatMap(([name, spec]) =>
    spec.required ? [[spec.from ?? name, ...(spec.aliases ?? [])]] : [],
  );
  let previous = '';

  let previousNames: string[] | undefined;
  const kindOf = (names: string[]) =>
    required.length > 0 && required.every(hasAny(names)) ? '' : (bestMatch(layouts(), names)?.layout.name ?? '');

  return (file: InputFile, format: Format): { kind: string; settings?: SourceSettings } => {
    if (format.name === 'json') {
      const names = query ? undefined : firstNames(file);
      if (names && String(names) !== String(previousNames)) [previous, previousNames] = [kindOf(names), names];
      return { kind: previous };
    }
    const cells = format.name === 'csv' && !header ? wideFirstRow(file) : undefined;
    if (!cells) return { kind: '' };
    const own = query ? [signatureOf(query, `sources.${request.name}.query`)] : [];
    const found = [...own, ...layouts().map(({ signature }) => signature)].find(
      ({ headerless, required }) => headerless.length === cells.length && !required.every(hasAny(cells)),
    );
    return found
      ? { kind: 'headerless', settings: { header: found.headerless, delimiter: '\t', quote: 'none' } }
      : { kind: '' };
  };
}

function wideFirstRow({ head }: InputFile): string[] | undefined {
  const end = head.indexOf('\n');
  const cells = head.toString('utf8', 0, end < 0 ? undefined : end).split('\t');
  return cells.length >= FEWEST_HEADERLESS ? cells : undefined;
}

/** The field names of a JSON file's first record, if that can be read. */
function firstNames(file: InputFile): string[] | undefined {
  const text = file.head.toString();
  const frame = jsonFramer()(text, 0, file.whole);
  const names = new Set<string>();
  return frame && noteNames(names, text.slice(frame.start, frame.end)) ? [...names] : undefined;
}
