import { listFiles } from '../../../runner/corrections/files.ts';
import { relativeToProject } from '../../local/project-folder.ts';
import { fileRow } from '../terminal/corrections.ts';
import { print, printJson } from '../terminal/output.ts';
import { renderRows } from '../terminal/table.ts';
import { type Flags, withProjectLake } from './open-project.ts';

export const files = (pattern: string | undefined, flags: Flags) =>
  withProjectLake(flags, async (context) => {
    const files = await listFiles(context, pattern && relativeToProject(context.project.folder, pattern));
    if (flags.json) printJson(files);
    else if (files.length > 0) print(renderRows(files.map(fileRow), { forReading: true }));
    else if (pattern) print('No run has read such a file. A glob matches whole paths, as "**/*.csv" does.');
    else print('No run has read a file.');
  });
