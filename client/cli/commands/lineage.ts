import { printable } from '../../../core/text.ts';
import { type Direction, type LineageNode, lineageOf, namesFrom } from '../../../project/lineage.ts';
import { loadProject } from '../../../project/load.ts';
import { paint, print, printJson, warn } from '../terminal/output.ts';
import { type Flags, projectOf } from './open-project.ts';

export async function lineage(name: string, flags: Flags): Promise<void> {
  const { project, settings } = await projectOf(flags);
  const { registry } = await loadProject(project, settings);
  const node = lineageOf(registry, name);
  const broken = [...registry.allTables.values()].flatMap(({ origin }) => origin?.problem ?? []);
  for (const { problem } of [...registry.problems, ...broken])
    warn(`This leaves out the inputs of what is wrong here: ${problem}`);
  if (flags.json)
    return printJson({ upstream: namesFrom(node, 'upstream'), downstream: namesFrom(node, 'downstream') });
  print(labelOf(node));
  printTree('Made from', node, 'upstream');
  printTree('Used by', node, 'downstream');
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
