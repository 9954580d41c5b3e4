import type { Command } from 'commander';
import { printable } from '../../../core/text.ts';
import { print } from '../terminal/output.ts';
import { defineCommand, overridesOf } from './shared.ts';

export function cancelCommand(program: Command): void {
  defineCommand(program, 'cancel', 'stop a run, and leave no table half written', [
    'cancel',
    'cancel medallion-20250302T140509Z-3fa2c1',
  ])
    .argument('[id]', 'from "cartlake runs"; default: the only run in progress')
    .option('--force', 'terminate it, without waiting for its steps to stop')
    .action(async (id: string | undefined, options: { force?: boolean; set?: string[] }) => {
      const [{ onSite }, { cancelRun }] = await Promise.all([
        import('../../temporal/runs/site.ts'),
        import('../../temporal/runs/cancel.ts'),
      ]);
      const { workflowId, status } = await onSite(await overridesOf(options), (site) => cancelRun(site, id, options));
      const wasStopped = status === 'cancelled' || status === 'terminated';
      print(printable(`${workflowId} ${wasStopped ? `was ${status}` : `${status} before it could be stopped`}.`));
    });
}
