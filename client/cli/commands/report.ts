import { resolveLocation } from '../../../core/location.ts';
import { REPORT_FILE } from '../../../core/settings/overrides.ts';
import { printable } from '../../../core/text.ts';
import { renderReport } from '../../../report/index.ts';
import { reportOnLake } from '../../../report/queries/index.ts';
import { print } from '../terminal/output.ts';
import { type Flags, withProjectLake } from './open-project.ts';

type ReportFlags = Flags & { output?: string; run?: string; title?: string };

export const report = (flags: ReportFlags) => writeReport(flags, print);

export const writeReport = (flags: ReportFlags, say: (text: string) => void) =>
  withProjectLake(flags, async (context) => {
    const location = flags.output
      ? resolveLocation(process.cwd(), flags.output)
      : resolveLocation(context.project.folder, REPORT_FILE);
    await context.work.storage.write(location, renderReport(await reportOnLake(context, flags)));
    say(`The report is at ${printable(location)}`);
  });
