import { UsageError } from '../core/errors.ts';
import { shortName, suggestion } from '../core/text.ts';
import { fullName } from '../lake/catalog.ts';
import type { Registry, Table } from './registry.ts';

// What can be seen to be wrong with a table once the names of its inputs are resolved.

/** The views that a step has beside its inputs. */
const OWN_VIEWS = ['previous', 'previous_rejects', 'retried'];

function refuse(table: Table, problem: string, cure: string): never {
  throw new UsageError(`The table ${shortName(table.name)} ${problem}.`, cure);
}

/** Spells the inputs that a table's options name as their views are, however long or in whatever case they were written. */
export function withViewNames(table: Table): Table {
  const views = table.inputs.map(({ name }) => shortName(name));
  const folded = views.map((view) => view.toLowerCase());
  const twice = folded.find((view, index) => folded.indexOf(view) !== index);
  if (twice) refuse(table, `has two inputs named ${twice}`, 'Rename one of them.');
  const taken = table.incremental && folded.find((view) => OWN_VIEWS.includes(view));
  if (taken) refuse(table, `has an input named ${taken}, like one of its own views`, 'Rename the input.');

  const viewOf = (written: string) =>
    views[folded.indexOf(shortName(written).toLowerCase())] ??
    refuse(table, `names "${written}", which is not one of its inputs`, suggestion(written, views));
  const { incremental, withPosition, shardBy } = table;
  return {
    ...table,
    incremental: incremental && { ...incremental, input: viewOf(incremental.input) },
    withPosition: withPosition?.map(viewOf),
    shardBy:
      shardBy &&
      Object.fromEntries(Object.entries(shardBy).map(([view, key]) => [view === 'retried' ? view : viewOf(view), key])),
  };
}

export function checkWiring(table: Table, { sources, tables }: Registry): void {
  const namesake = [...sources.keys()].find((name) => fullName(name).toLowerCase() === table.name.toLowerCase());
  if (namesake) {
    refuse(table, 'has the name of a source, and the two would share their rejects', `Name it like clean_${namesake}.`);
  }
  const feed = table.inputs.find(({ name }) => shortName(name) === table.incremental?.input);
  if (!feed) return;
  const view = shortName(feed.name);
  if (feed.kind === 'source' && (table.incremental?.by || table.retry || table.remember)) {
    refuse(
      table,
      'has "by", retry or remember, which need a table as the incremental input',
      `Copy ${view} into an incremental table, and read that.`,
    );
  }
  const maker = feed.madeBy === undefined ? undefined : tables.get(feed.madeBy);
  const onlyGrows = maker?.incremental && !maker.incremental.by && (feed.kind === 'table' || !maker.retry);
  if (maker && !onlyGrows) {
    refuse(
      table,
      `is incremental on ${view}, whose rows are replaced and not only appended`,
      'Write skipUnchanged: true in place of incremental.',
    );
  }
}
