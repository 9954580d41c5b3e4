import { DataError } from '../../core/errors.ts';
import type { Context } from '../../runner/context.ts';
import { actionOf, proposeActions } from './actions.ts';
import { commonestPair } from './commonest-pair.ts';
import { guessEncoding } from './encoding.ts';
import { LOOKUPS, matchLookup } from './lookups.ts';
import { hasOrderIds, orderNotes, quotedList, unknownStatuses } from './notes.ts';
import { type FutureFiles, pathFor } from './paths.ts';
import type { FileGroup, Kind, LeaveOut, Plan } from './plan.ts';
import { eventTypes, recogniseFiles } from './recognise.ts';
import { scanFolder } from './scan.ts';
import { zoneOfOrders } from './time-zone.ts';
import { type TrialRead, tryAsSource } from './trial-read.ts';

/** Works out the settings that read the files in `folder`. It writes nothing but temporary files. */
export async function planProject(context: Context, folder: string): Promise<Plan> {
  const plan: Plan = { sources: {}, leftOut: [], unknownStatuses: [], actions: {} };
  // Why each file is left out. The first reason stays, and files that a source reads are removed at the end.
  const reasons = new Map<string, string>();
  const leaveOut: LeaveOut = (entries, why) => {
    for (const { name } of entries) if (!reasons.has(name)) reasons.set(name, why);
  };
  const entries = await scanFolder(context.work.storage, folder, context.project.folder, leaveOut);
  const groups = await recogniseFiles(context, entries, leaveOut);
  const trials: Record<string, TrialRead> = {};

  /** Assigns to a source the first readable group of a kind. `prepare` adapts a group, or says why it is unfit. */
  async function fillSource(
    source: string,
    kind: Kind,
    prepare = async (group: FileGroup): Promise<FileGroup | string> => group,
  ) {
    for (const group of groups.filter((candidate) => candidate.kind === kind)) {
      const taken = plan.sources[source]?.entries[0]?.name;
      const prepared = taken
        ? `Taken for ${group.takenFor}, but it needs other settings than ${taken}, so they cannot share a source.`
        : await prepare(group);
      if (typeof prepared === 'string') leaveOut(group.entries, prepared);
      const placed = typeof prepared !== 'string' && (await assignFiles(context, source, prepared, leaveOut));
      if (placed) [plan.sources[source], trials[source]] = [placed.group, placed.trial];
    }
  }

  await fillSource('transactions', 'orders');
  await fillSource('user_events', 'events');
  for (const lookup of LOOKUPS) {
    const rows = trials[lookup.of]?.query;
    const isOnly = groups.filter(({ kind }) => kind === lookup.kind).length === 1;
    if (rows) await fillSource(lookup.source, lookup.kind, (list) => matchLookup(context, lookup, list, rows, isOnly));
  }
  for (const { entries, takenFor } of groups)
    leaveOut(entries, `Taken for ${takenFor}, which are of no use without orders or events.`);

  if (trials.transactions) {
    plan.timeZone = await zoneOfOrders(context, trials.transactions.query);
    plan.unknownStatuses = await unknownStatuses(context, trials.transactions.query);
    try {
      plan.pair = await commonestPair(context, plan);
    } catch (error) {
      // The fix is a setting, so the project has to be made all the same.
      if (!(error instanceof DataError)) throw error;
      plan.obstacle = error.message;
    }
  }
  if (trials.user_events) {
    const types = await eventTypes(context, trials.user_events.query);
    const others = types.filter((type) => !actionOf(type));
    plan.actions = proposeActions(types);
    if (others.length > 0) {
      plan.sources.user_events?.notes.push(
        `Events of the types ${quotedList(others)} count in no figure. ` +
          'If one is a view, a cart, a purchase or a refund, add it to zenith.actions.',
      );
    }
  }
  for (const { name } of Object.values(plan.sources).flatMap(({ entries }) => entries)) reasons.delete(name);
  plan.leftOut = [...reasons].map(([name, why]) => ({ name, why })).sort((a, b) => (a.name < b.name ? -1 : 1));
  return plan;
}

/** Narrows a group to the files that can be read as this source, and finds a `path` that matches just those. */
async function assignFiles(context: Context, source: string, group: FileGroup, leaveOut: LeaveOut) {
  const tried = await tryAsSource(context, source, group, leaveOut);
  if (!tried) return undefined;
  const { path, entries } = await pathFor(context, tried.group.entries, futureFilesOf(group));
  const rest = tried.group.entries.filter((entry) => !entries.includes(entry));
  const why = `No path matches both it and ${entries[0]?.name}, and nothing else. Move them into a folder of their own.`;
  leaveOut(rest, why);
  const final = rest.length > 0 ? await tryAsSource(context, source, { ...group, entries }, leaveOut) : tried;
  if (!final) return undefined;
  const { encoding, cells = [] } = guessEncoding(final.group.entries) ?? {};
  const guessed = `Guessed the encoding ${encoding}, which gives ${quotedList(cells)}. If letters are wrong, change it.`;
  const notes = [...(encoding ? [guessed] : []), ...group.notes];
  if (group.kind === 'orders') notes.push(...orderNotes(final.group));
  const settings = { path, ...(encoding && { encoding }), ...group.settings };
  return { ...final, group: { ...final.group, notes, settings } };
}

/**
 * A second download of an export is safe to read only if duplicate rows can be recognised. A list of customers or
 * products matches no other file, since an older list could override the newer one.
 */
function futureFilesOf(group: FileGroup): FutureFiles {
  if (group.kind === 'customers' || group.kind === 'products') return 'none';
  return group.kind === 'events' || hasOrderIds(group) ? 'copies' : 'series';
}
