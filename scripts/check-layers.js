import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { transformSync } from 'esbuild';

// Holds the source to docs/architecture.md: imports run down the layers, and only the top ones know Temporal.

const LAYERS = [
  'client',
  'report',
  'sample',
  'workflows',
  'activities',
  'pipelines',
  'dag',
  'writes',
  'sources',
  'sinks',
  'formats',
  'lake',
  'engine',
  'core',
];
const KNOW_TEMPORAL = ['client', 'workflows', 'activities'];
/** These read no clock, file or environment, so a workflow may run them. */
const PURE = ['core/errors.ts', 'core/numbers.ts', 'core/promises.ts', 'core/text.ts'];

const importsOf = (code) =>
  [...code.matchAll(/(?:^import |\bfrom |\bimport\()['"]([\w@./:-]+)['"]/gm)].map(([, name]) => name);
const layerOf = (file, name) =>
  name.startsWith('.') ? path.join(path.dirname(file), name).split(path.sep)[0] : undefined;

function* faultsIn(file, layer) {
  const source = readFileSync(file, 'utf8');
  for (const name of importsOf(source)) {
    const target = layerOf(file, name);
    if (target && target !== 'package.json' && LAYERS.indexOf(target) < LAYERS.indexOf(layer))
      yield `imports ${name}, which is not below it`;
    if (name.startsWith('@temporalio/') && !KNOW_TEMPORAL.includes(layer))
      yield `imports ${name}, but may not know Temporal`;
  }
  if (layer !== 'workflows') return;
  for (const name of importsOf(transformSync(source, { loader: 'ts' }).code)) {
    if (name === '@temporalio/workflow' || layerOf(file, name) === layer) continue;
    if (!PURE.includes(path.join(path.dirname(file), name))) yield `imports more than types from ${name}`;
  }
}

for (const layer of LAYERS) {
  for (const name of readdirSync(layer, { recursive: true }).filter((name) => name.endsWith('.ts'))) {
    const file = path.join(layer, name);
    for (const fault of faultsIn(file, layer)) {
      console.error(`${file} ${fault}.`);
      process.exitCode = 1;
    }
  }
}
