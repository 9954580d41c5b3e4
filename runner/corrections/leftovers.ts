import { folded } from '../../core/personal.ts';
import { shortName } from '../../core/text.ts';
import { matchingNames, SOURCE_CATALOG } from '../../lake/catalog.ts';
import type { HashedIds } from '../../lake/erasure/log.ts';
import type { Place } from '../../lake/erasure/own-fields.ts';
import type { Context } from '../context.ts';
import { idPlaces } from './customers.ts';
import { writerOf } from './id-scopes.ts';
import { storedTables } from './places.ts';

// An erasure goes by the names of columns, so it ends by looking for the customers' details in all the others.

/** The columns in which some rows of a table hold an erased customer's name, phone number or street address. */
export async function columnsWithDetails({ project, work }: Context, table: string, place: Place, erased: HashedIds) {
  const writer = writerOf(project, table);
  // A built-in table's columns are known to be safe, except `_raw` and `_rescued`, which keep a record as it came.
  const isKnown = writer && !writer.origin && !writer.isSource;
  const isKept = (column: string) =>
    project.settings.erase.keep.some((entry) => {
      const at = entry.lastIndexOf('.');
      return (
        folded(entry.slice(at + 1)) === folded(column) &&
        (at < 0 || matchingNames(entry.slice(0, at), [table]).length > 0)
      );
    });
  const isSearched = (column: string) => (!isKnown || /^_(raw|rescued)$/.test(column)) && !isKept(column);
  const found = await idPlaces(project, place).findDetails(work.session, place.rows, erased, isSearched);
  return [...found.keys()].map(({ name }) => name);
}

/** Why an erasure is not complete, and what to do about it. Undefined if it is. */
export async function whyIncomplete(context: Context, erased: HashedIds) {
  const left: { table: string; column: string }[] = [];
  for (const place of await storedTables(context))
    for (const column of await columnsWithDetails(context, place.name, place, erased))
      left.push({ table: place.name, column });
  const [first] = left;
  if (!first) return undefined;
  const places = left.map(({ table, column }) => `${table}.${column}`).join(', ');
  const columns = [...new Set(left.map(({ column }) => column))].join(', ');
  const inReplica = left.some(({ table }) => table.startsWith(`${SOURCE_CATALOG}.replicas.`));
  const fix =
    `Add ${columns} to erase.columns, and erase again.` +
    (inReplica
      ? ' If such a column is JSON that has amounts too, erase them on the server and run with --full-refresh instead.'
      : '');
  return {
    problem: `The erasure is not complete: an erased customer's name, phone number or street address is still in ${places}.`,
    fix: `${fix} If that text is about someone else, add its column to erase.keep, as in ${shortName(first.table)}.${first.column}.`,
  };
}
