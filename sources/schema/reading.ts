import { nameKey } from '../../formats/names.ts';
import type { WantedFields } from '../../formats/scan.ts';
import type { Workspace } from '../../lake/workspace.ts';
import type { Reading, SourceRequest } from '../source.ts';
import { inputNames, missingColumns, requiredColumns } from './columns.ts';

export function startReading(work: Workspace, request: SourceRequest): Reading {
  return {
    work,
    request: { ...request, readAt: request.readAt ?? Date.now() },
    wanted: wantedFields(request),
    warnings: new Set(),
    replaced: [],
  };
}

/** The types of the declared columns that read a field. */
export function declaredTypes(request: SourceRequest, field: string): string[] {
  return Object.entries(request.shape.columns ?? {})
    .filter(([name, spec]) => inputNames(request, { name, spec }).some((one) => nameKey(one) === nameKey(field)))
    .map(([, { type }]) => type);
}

/** Tells the readers, which know nothing of a source's columns, what those columns need. */
function wantedFields(request: SourceRequest): WantedFields {
  const { shape, settings } = request;
  const specs = Object.entries(shape.columns ?? {});
  return {
    required: requiredColumns(request).map((name) => [name, settings.columns?.[name] ?? []].flat()),

    digitsOf(field) {
      const types = declaredTypes(request, field);
      const areAll = (...some: string[]) => types.length > 0 && types.every((type) => some.includes(type));
      // Money keeps four places, and `17850.0` is the id 17850 however many zeros it had.
      if (areAll('money', 'currency')) return 'fourPlaces';
      return areAll('id', 'key') ? 'whole' : 'all';
    },

    keptAsJson(scan) {
      const keepsUnknownFields = specs.some(([, { type }]) => type === 'unknownFields');
      // A query may read any field. So may a layout, which is what a scan without the required columns will get.
      if (!keepsUnknownFields || settings.query || missingColumns(request, scan).length > 0) return [];
      return scan.fields.flatMap(({ name }) => (declaredTypes(request, name).length > 0 ? [] : name));
    },
  };
}
