import { UsageError } from '../../core/errors.ts';
import { SETTINGS_FILE } from '../../core/settings/overrides.ts';
import type { Settings } from '../../core/settings/schema.ts';
import { shortName } from '../../core/text.ts';
import type { Table } from '../../dag/table.ts';
import type { Json, Step } from '../../engine/step.ts';

const kindOf = (value: unknown) => (Array.isArray(value) ? 'list' : typeof value === 'object' ? 'map' : typeof value);

/** The function `step.param` of a table. */
export const paramReader = (table: Table, { params }: Settings) =>
  ((name: string, fallback?: Json): unknown => {
    const value = Object.hasOwn(params, name) ? params[name] : fallback;
    // YAML reads `2024` as a number, and it may be meant as a name.
    if (typeof fallback === 'string' && typeof value === 'number') return String(value);
    const wanted = fallback === undefined || fallback === null ? undefined : kindOf(fallback);
    if (value !== undefined && (!wanted || kindOf(value) === wanted)) return value;
    throw new UsageError(
      `${shortName(table.name)} needs ${wanted ? `a ${wanted} as params.${name}, not ${JSON.stringify(value)}` : `params.${name}`}.`,
      `Set it in ${SETTINGS_FILE}, or with --set params.${name}=VALUE.`,
    );
  }) as Step['param'];
