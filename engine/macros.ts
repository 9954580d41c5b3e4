import type { Settings } from '../core/settings/schema.ts';
import { sql } from '../core/sql.ts';
import { namesIn } from './definitions.ts';
import type { Session } from './session.ts';

/**
 * What follows a macro's name in `CREATE MACRO`. One that depends on settings has their values written into it, since a
 * look-up for each row would be slow. Its `reads` gives those settings, so that its callers are rebuilt when they change.
 */
export type Macro = string | { reads(settings: Settings): unknown; define(settings: Settings): string };

/** The session creates the macro when a statement first calls it. */
export function defineMacro(session: Session, name: string, definition: string): void {
  session.defineOnUse([{ name, kind: 'macro', statement: `CREATE OR REPLACE TEMP MACRO ${name}${definition}` }]);
}

export const macroDefinition = (macro: Macro, settings: Settings): string =>
  typeof macro === 'string' ? macro : macro.define(settings);

/** For each of these macros that a query calls and that depends on settings, its name and their values. */
export function settingsBehind(macros: Record<string, Macro>, query: string, settings: Settings): unknown[] {
  const { called } = namesIn(query);
  return Object.entries(macros).flatMap(([name, macro]) =>
    typeof macro !== 'string' && called.has(name) ? [[name, macro.reads(settings)]] : [],
  );
}

/** Defines the macro `has_input(name)`, which is true for these names. */
export function defineHasInput(session: Session, names: string[]): void {
  defineMacro(session, 'has_input', sql`(name) AS list_contains(${names}::TEXT[], name)`);
}

/** SQL for the day of an instant. A cast goes through the calendar library, which is ten times slower, and UTC needs none. */
export const dayOf = (instant: string, { timeZone }: Settings): string =>
  timeZone === 'UTC' ? `make_timestamp(epoch_us(${instant}))::DATE` : `(${instant})::DATE`;
