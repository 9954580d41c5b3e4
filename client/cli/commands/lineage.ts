import type { Command } from 'commander';
import { printable } from '../../../core/text.ts';
import type { Direction, LineageNode } from '../../../project/lineage.ts';
import { paint, print, printJson, warn } from '../terminal/output.ts';
import { defineCommand, projectOf } from './shared.ts';

export function lineageCommand(program: Command): void {
  defineCommand(program, 'lineage', 'show what a table is made from, and what is made from it', [
    'lineage daily_sales',
    'lineage transactions --json',
  ])
    .argument('<table>', 'a table or a source')
    .option('--json', 'print { "upstream", "downstream" }')
    .action(async (name: string, options: { json?: boolean; set?: string[] }) => {
      const [{ loadProject }, { lineageOf, namesFrom }] = await Promise.all([
        import('../../../project/load.ts'),
        import('../../../project/lineage.ts'),
      ]);
      const { project, settings } = await projectOf(options);
      const { registry } = await loadProject(project, settings);
      const node = lineageOf(registry, name);
      const broken = [...registry.allTables.values()].flatMap(({ origin }) => origin?.problem ?? []);
      for (const { problem } of [...registry.problems, ...broken])
        warn(`This leaves out the inputs of what is wrong here: ${problem}`);
      if (options.json)
        return printJson({ upstream: namesFrom(node, 'upstream'), downstream: namesFrom(node, 'downstream') });
      print(labelOf(node));
      printTree('Made from', node, 'upstream');
      printTree('Used by', node, 'downstream');
    });
}

const labelOf = ({ name, note }: LineageNode) => printable(name) + (note ? `  ${paint.dim(printable(note))}` : '');

function printTree(title: string, start: LineageNode, direction: Direction): void {
  print(`\n${paint.bold(title)}${start[direction].size === 0 ? ' nothing' : ''}`);
  const shown = new Set([start]);
  const printBelow = (node: LineageNode, indent: string) => {
    for (const [index, next] of [...node[direction]].entries()) {
      const isLast = index === node[direction].size - 1;
      const isRepeated = shown.has(next) && next[direction].size > 0;
      print(`${indent}${isLast ? '└─' : '├─'} ${labelOf(isRepeated ? { ...next, note: 'see above' } : next)}`);
      shown.add(next);
      if (!isRepeated) printBelow(next, indent + (isLast ? '   ' : '│  '));
    }
  };
  printBelow(start, '');
}
