import type { Project } from '../../dag/project.ts';
import { tablesOf } from '../../dag/select.ts';
import { fullName } from '../../lake/catalog.ts';
import { parseInput } from '../../runner/request.ts';
import { isCorrection } from '../../runner/run.ts';

/** Throws if a run's name or options are wrong, so that the mistake is reported before a workflow starts. */
export function assertRunnable(project: Project, workflow: string, input: object): void {
  const { run, select } = parseInput({ workflow, input, id: '', key: '' });
  if (run.importing) fullName(run.importing.table);
  else if (!isCorrection(run)) tablesOf(project.registry, run.workflow, select);
}
