import path from 'node:path';
import type { Context } from '../../activities/context.ts';
import { factsOf } from '../../activities/upkeep.ts';
import { shortName } from '../../core/text.ts';
import { reachable } from '../../dag/definitions.ts';
import type { Registry } from '../../dag/registry.ts';
import { sourceTableName } from '../../dag/resolve.ts';
import { Catalog, fullName } from '../../lake/catalog.ts';
import { snapshotQuery } from '../../lake/delta/index.ts';
import { findRun, LATEST, requireRun } from '../../lake/runs.ts';
import { snapshotOf } from '../../lake/targets.ts';
import { BUILT_IN } from '../../pipelines/index.ts';
import type { ReportData } from '../data.ts';
import { gatherReport } from './index.ts';

/**
 * The full names of the built-in tables and of their rejects. They come from the definitions, since in the registry the
 * user's own win a name that they share. Only one of the same full name takes a built-in table's place.
 */
function builtInTables({ tables }: Registry): string[] {
  return reachable(BUILT_IN).flatMap(({ defines, name }) => {
    if (defines === 'source') return tables.get(sourceTableName(name))?.rejects ?? [];
    if (defines !== 'table' || tables.get(fullName(name))?.origin) return [];
    return [fullName(name), `${fullName(name)}_rejects`];
  });
}

/** A report on the lake as one run left it. A lake in which none has finished is shown as it is. */
export async function reportOnLake(
  { project, work }: Context,
  options: { run?: string; title?: string },
): Promise<ReportData> {
  const { registry, settings } = project;
  const run = options.run ? await requireRun(work, options.run) : await findRun(work, LATEST);
  const existing = run ? Object.keys(run.versions) : await new Catalog(work.storage, work.lake).tables();

  const known = builtInTables(registry);

  const tables = [];
  for (const { name, inputs, source, isSource } of registry.tables.values()) {
    if (isSource) continue;
    const { version, rows, updatedAt } = existing.includes(name)
      ? await factsOf(work, name, run?.versions[name])
      : ({} as never);
    tables.push({
      name,
      version,
      rows,
      updatedAt,
      inputs: [...(source ? [source.name] : []), ...inputs.map((input) => input.source?.name ?? fullName(input.name))],
    });
  }
  return gatherReport({
    session: work.session,
    async use(view) {
      const name = known.find((full) => shortName(full) === view);
      if (!name || !existing.includes(name)) return false;
      await work.session.view(view, await snapshotQuery(work, await snapshotOf(work, name, run?.versions[name])));
      return true;
    },
    title: options.title ?? path.basename(project.folder),
    timeZone: settings.timeZone,
    generatedAt: Date.now(),
    run: run && { id: run.id, workflow: run.workflow, finishedAt: run.finishedAt },
    sequence: run?.sequence ?? settings.apple.sequence,
    tables,
  });
}
