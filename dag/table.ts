import { UsageError } from '../core/errors.ts';
import type { Settings } from '../core/settings/schema.ts';
import type { SourceSettings } from '../core/settings/source.ts';
import { shortName, suggestion } from '../core/text.ts';
import { namesIn } from '../engine/definitions.ts';
import type { TargetNames } from '../lake/targets.ts';
import type { SinkSpec } from '../sinks/index.ts';
import type { SourceRequest } from '../sources/source.ts';
import type { Provenance } from '../writes/batch.ts';
import { ExportsWrite } from '../writes/exports/index.ts';
import { canFollow, modeOf } from '../writes/index.ts';
import type { Write } from '../writes/write.ts';
import type { Defined, Origin, SourceDefinition, TableDefinition } from './define.ts';
import { refuser } from './validate.ts';
import { queryOf } from './views.ts';

/** A source's definition, and what the settings say of it. */
export interface Source extends SourceDefinition {
  settings: SourceSettings;
  /** Set if the project defines it. */
  origin?: Origin;
  /** A built-in source whose name one of the project's own has taken. */
  isShadowed?: boolean;
  /** Set on the source that a replica reads: the server's records as they are, before any mapping. */
  forReplica?: SourceRequest['forReplica'];
}

export interface Input {
  view: string;
  /** A full name. For a table that no pipeline writes, it is the name as the user wrote it. */
  name: string;
  /** The table that has to be made first: the input itself, or the table whose rejects it is. Unset if no pipeline writes it. */
  madeBy?: string;
  /** Set if the input is the table of a source. */
  source?: Source;
  /** The table reads it only through an ephemeral input, so its own logic has no such view. */
  isIndirect?: boolean;
}

/** A node of the DAG. */
export interface Table extends Omit<TableDefinition, 'inputs'>, TargetNames {
  /** The stored tables that it reads. Those behind its ephemeral inputs are among them. */
  inputs: Input[];
  ephemeralInputs?: { view: string; table: Table }[];
  /** The view of the input that its definition lists first. A table without a query reads that. */
  firstInput?: string;
  /** The source whose records it reads itself. */
  source?: Source;
  /** Whether it only holds a source for other tables, and has no definition of its own. */
  isSource?: boolean;
  /** The columns that say from which file and when each row was read, if its rows are its source's records. */
  provenance?: Provenance;
  /** The tables that have to be made first. */
  needs: string[];
  write: Write;
  /** Whether it can take a source's records directly. If not, it reads the source's copy. */
  mayReadSource?: boolean;
  origin?: Origin;
}

export const hasCode = ({ sql, batches, transform }: Omit<TableDefinition, 'inputs'>): boolean =>
  Boolean(batches || transform || typeof sql === 'function');

export const hasLogic = ({ sql, batches, transform }: Omit<TableDefinition, 'inputs'>): boolean =>
  Boolean(sql || batches || transform);

/** Whether it is the table that holds the current versions of a source of exports. */
export const holdsVersions = ({ write }: Table): boolean => write instanceof ExportsWrite;

export const exclusionsOf = ({ exclude = {} }: Source, settings: Settings): Record<string, string> =>
  typeof exclude === 'function' ? exclude(settings) : exclude;

export const sinksOf = ({ settings }: { settings: Settings }, { sinks = [] }: Table): SinkSpec[] =>
  typeof sinks === 'function' ? sinks(settings) : sinks;

/** The tables that a table's sinks write, by their names as given. */
export const deltaSinksOf = (project: { settings: Settings }, table: Table): string[] =>
  sinksOf(project, table).flatMap(({ kind, table: name }) => (kind === 'delta' ? String(name) : []));

/** The views that an incremental table's step has beside its inputs. */
export const OWN_VIEWS = ['previous', 'previous_rejects', 'retried'];

/** A node without its inputs yet. Wherever an option names an input, the name is replaced by that of its view among `views`. */
export function newTable(definition: Defined<'table'>, names: TargetNames, views: string[]): Table {
  const refuse = refuser({ ...definition, name: shortName(names.name) });
  const folded = views.map((view) => view.toLowerCase());
  const twice = folded.find((view, index) => folded.indexOf(view) !== index);
  if (twice) refuse(`has two inputs named ${twice}`, 'Rename one of them.');
  const { incremental, history, withPosition, shardBy } = definition;
  const taken = incremental && folded.find((view) => OWN_VIEWS.includes(view));
  if (taken) refuse(`has an input named ${taken}, like one of its own views`, 'Rename the input.');

  const viewOf = (written: string) =>
    views[folded.indexOf(shortName(written).toLowerCase())] ??
    refuse(`names "${written}", which is not one of its inputs`, suggestion(written, views));
  const table = {
    ...definition,
    ...names,
    incremental: incremental && { ...incremental, input: viewOf(incremental.input) },
    history: history?.eventTime
      ? { ...history, eventTime: { ...history.eventTime, input: viewOf(history.eventTime.input) } }
      : history,
    readsPrevious: mayReadPrevious(definition),
    mayRead: (view: string) => mayRead(definition, view),
    withPosition: withPosition?.map(viewOf),
    shardBy:
      shardBy &&
      Object.fromEntries(Object.entries(shardBy).map(([view, key]) => [view === 'retried' ? view : viewOf(view), key])),
  };
  return { ...table, ...modeOf(table).create(table, refuse), inputs: [], firstInput: views[0], needs: [] };
}

/** Whether a table's logic may read a view. A function might read any, so only plain text can rule one out. */
const mayRead = ({ sql, views = {} }: Defined<'table'>, view: string) =>
  typeof sql !== 'string' ||
  [sql, ...Object.values(views).map(queryOf)].some((text) => namesIn(text).all.has(view.toLowerCase()));

/** Whether a table's logic may read its own earlier rows. A function may get its query from anywhere in the project's code. */
function mayReadPrevious({ sql, batches, transform, views = {}, origin }: Defined<'table'>): boolean {
  const code = batches || transform || typeof sql === 'function' ? (origin?.code ?? []) : [];
  const texts = [sql, transform, ...Object.values(views).map(queryOf), ...code.map(({ text }) => text)];
  return origin?.readsPrevious ?? texts.some((text) => /\bprevious(_rejects)?\b/i.test(String(text ?? '')));
}

/** Refuses a table that appends from an input whose rows are replaced, since it would be rebuilt in every run. */
export function assertAppendable({ name, inputs, write }: Table, tables: Map<string, Table>): void {
  const input = inputs.find(({ view }) => view === write.input);
  const maker = tables.get(input?.madeBy ?? '');
  if (!input || !maker || maker.origin?.problem) return;
  if (canFollow(write, maker.write, input.name === maker.name ? 'rows' : 'rejects')) return;
  throw new UsageError(
    `The table ${shortName(name)} is incremental on ${input.view}, whose rows are replaced and not only appended.`,
    'Add "key" or "by" to incremental, or write skipUnchanged: true in its place.',
  );
}
