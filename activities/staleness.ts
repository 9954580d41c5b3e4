import type { Batches } from '../engine/batches.ts';
import type { Workspace } from '../lake/workspace.ts';
import type { Extract, Redo, Transformed } from './messages.ts';

/**
 * Turns the failure of a step into a fresh start if the files that were staged for it are gone, as they are when a
 * finished run is reset. Looking only after a failure costs other runs nothing.
 */
export async function unlessStale<Result>(
  work: Workspace,
  inputs: { extract?: Extract; parts?: Transformed[]; sources?: Extract['sources'] },
  step: Promise<Result>,
): Promise<Result | Redo> {
  try {
    return await step;
  } catch (error) {
    const { extract, parts = [], sources = extract?.sources ?? {} } = inputs;
    const handles: (Batches | undefined)[] = [
      ...Object.values(sources).flatMap(({ rows, rejects }) => [rows, rejects]),
      ...parts.flatMap(({ rows, rejects }) => [rows, ...rejects]),
      extract?.retry?.retried,
    ];
    const firstFile = ({ files }: Batches) => (Array.isArray(files) ? files[0]?.location : files.manifest);
    const locations = [
      ...handles.map((batches) => batches && firstFile(batches)),
      extract?.landed?.manifest,
      extract?.partitions,
    ];
    for (const location of locations) if (location && !(await work.storage.stat(location))) return { redo: 'stale' };
    throw error;
  }
}
