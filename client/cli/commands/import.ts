import { type Command, Option } from 'commander';
import { importTable } from '../../library/index.ts';
import { fromProject } from '../../local/project-folder.ts';
import { notice } from '../terminal/output.ts';
import { showRun } from '../terminal/run.ts';
import { defineCommand, interruption, projectOf, withResultOptions } from './shared.ts';

interface Options {
  mode: 'overwrite' | 'append';
  partitionBy?: string;
  mergeSchema?: boolean;
  json?: boolean;
  verbose?: boolean;
  set?: string[];
}

export function importCommand(program: Command): void {
  const command = defineCommand(program, 'import', 'copy any source into a Delta table', [
    'import customers.csv default.customer_delta_table_persist',
    'import "exports/*.orc" sales --mode append --partition-by country',
    'import orders.csv orders --set sources.import.dateFormat=%d/%m/%Y',
  ]);
  withResultOptions(command)
    .argument('<path>', 'a file, a folder, a glob or a Delta table, here or on s3://')
    .argument('<table>', 'name, schema.name or catalog.schema.name')
    .addOption(
      new Option('--mode <mode>', 'either one creates a missing table')
        .choices(['overwrite', 'append'])
        .default('overwrite'),
    )
    .option('--partition-by <columns>', 'separated by commas')
    .option('--merge-schema', 'let an append add columns')
    .action(async (typed: string, table: string, { json, verbose, set, ...options }: Options) => {
      const project = await projectOf({ set });
      const request = { ...project, ...options, path: fromProject(project.project, typed), table, onNotice: notice };
      await showRun((watchers) => importTable({ ...request, ...watchers }), { json, verbose, signal: interruption() });
    });
}
