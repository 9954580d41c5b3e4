import type { Overrides } from '../../../core/settings/overrides.ts';
import { loadProject } from '../../../project/load.ts';
import { notice } from '../../cli/terminal/output.ts';
import { requireProject } from '../../local/project-folder.ts';
import { explainedRefusal, withClient } from '../connect.ts';
import type { Site } from './find.ts';

/** Runs `action` with the project and its Temporal. */
export async function onSite<Result>(overrides: Overrides, action: (site: Site) => Promise<Result>): Promise<Result> {
  const project = await loadProject(requireProject(overrides), overrides);
  return withClient(
    project.folder,
    (client, server) =>
      action({ project, client, server }).catch((error) => {
        throw explainedRefusal(server, error);
      }),
    { say: notice },
  );
}
