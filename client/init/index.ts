import type { Context } from '../../runner/context.ts';
import { proposeActions } from './actions.ts';
import { guessEncoding } from './encoding.ts';
import { fitted, LOOKUPS } from './lists.ts';
import { hasOrderIds, orderNotes, some } from './notes.ts';
import { pathFor, type Reach } from './paths.ts';
import type { Group, Kind, Leave, Plan } from './plan.ts';
import { eventTypes, recognise } from './recognise.ts';
import { scan } from './scan.ts';
import { commonestPair } from './sequence.ts';
import { type Trial, tryOut } from './trial.ts';

/** Works out the settings that read the files in `folder`. It writes nothing but temporary files. */
export async function planProject(context: Context, folder: string): Promise<Plan> {
  const plan: Plan = { sources: {}, leftOut: [], actions: {} };
  // A file's first reason counts; one that another source takes after all is struck off at the end.
  const reasons = new Map<string, string>();
  const leave: Leave = (entries, why) => {
    for (const { name } of entries) if (!reasons.has(name)) reasons.set(name, why);
  };
  const entries = await scan(context.work.storage, folder, context.project.folder, leave);
  const groups = await recognise(context, entries, leave);
  const trials: Record<string, Trial> = {};

  /** Gives a source the first group of its kind that can be read. `prepare` may give a reason against one. */
  async function fill(source: string, kind: Kind, prepare = async (group: Group): Promise<Group | string> => group) {
    for (const group of groups.filter((candidate) => candidate.kind === kind)) {
      const rival = plan.sources[source]?.entries[0]?.name;
      const prepared = rival
        ? `Taken for ${group.takenFor}, but it needs other settings than ${rival}, so they cannot share a source.`
        : await prepare(group);
      if (typeof prepared === 'string') leave(group.entries, prepared);
      const placed = typeof prepared !== 'string' && (await place(context, source, prepared, leave));
      if (placed) [plan.sources[source], trials[source]] = [placed.group, placed.trial];
    }
  }

  await fill('transactions', 'orders');
  await fill('user_events', 'events');
  for (const lookup of LOOKUPS) {
    const rows = trials[lookup.of]?.query;
    const isOnly = groups.filter(({ kind }) => kind === lookup.kind).length === 1;
    if (rows) await fill(lookup.source, lookup.kind, (list) => fitted(context, lookup, list, rows, isOnly));
  }
  for (const { entries, takenFor } of groups)
    leave(entries, `Taken for ${takenFor}, which are of no use without orders or events.`);

  if (plan.sources.transactions) plan.pair = await commonestPair(context, plan.sources);
  if (trials.user_events) {
    const { actions, others } = proposeActions(await eventTypes(context, trials.user_events.query));
    plan.actions = actions;
    if (others.length > 0) {
      plan.sources.user_events?.notes.push(
        `Events of the types ${some(others)} count in no figure. ` +
          'If one is a view, a cart, a purchase or a refund, add it to zenith.actions.',
      );
    }
  }
  for (const { name } of Object.values(plan.sources).flatMap(({ entries }) => entries)) reasons.delete(name);
  plan.leftOut = [...reasons].map(([name, why]) => ({ name, why })).sort((a, b) => (a.name < b.name ? -1 : 1));
  return plan;
}

/** The group's readable files, with a path that matches just them. */
async function place(context: Context, source: string, group: Group, leave: Leave) {
  const tried = await tryOut(context, source, group, leave);
  if (!tried) return undefined;
  const { path, entries } = await pathFor(context, tried.group.entries, reachOf(group));
  const rest = tried.group.entries.filter((entry) => !entries.includes(entry));
  leave(
    rest,
    `No path matches both it and ${entries[0]?.name}, and nothing else. Move them into a folder of their own.`,
  );
  const final = rest.length > 0 ? await tryOut(context, source, { ...group, entries }, leave) : tried;
  if (!final) return undefined;
  const guess = guessEncoding(final.group.entries);
  const notes = [
    ...(guess
      ? [`Guessed the encoding ${guess.encoding}, which gives ${some(guess.cells)}. If letters are wrong, change it.`]
      : []),
    ...group.notes,
    ...(group.kind === 'orders' ? await orderNotes(context, final.group, final.trial.query) : []),
  ];
  return {
    ...final,
    group: { ...final.group, notes, settings: { path, ...(guess && { encoding: guess.encoding }), ...group.settings } },
  };
}

/** A second download is safe to take in only where its rows can be told for duplicates. An older list must not win. */
function reachOf(group: Group): Reach {
  if (group.kind === 'customers' || group.kind === 'products') return 'none';
  return group.kind === 'events' || hasOrderIds(group) ? 'copies' : 'series';
}
