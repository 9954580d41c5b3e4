import { existsSync, readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { transformSync } from 'esbuild';

// Holds the source to CONTRIBUTING.md: imports run down the layers and never in a circle, and only the top layers
// know Temporal.

const LAYERS = [
  'client',
  'report',
  'sample',
  'workflows',
  'activities',
  'project',
  'runner',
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
/** The same holds among the folders of client/. Its own files come last. */
const CLIENT_FOLDERS = ['cli', 'library', 'worker', 'schedules', 'temporal', 'server', 'init', 'local'];
const KNOW_TEMPORAL = ['client', 'workflows', 'activities'];
/** These read no clock, file or environment, so a workflow may run them. */
const PURE = ['core/errors.ts', 'core/numbers.ts', 'core/promises.ts', 'core/flags.ts', 'core/text.ts'].map(
  path.normalize,
);

const importsOf = (code) =>
  [...code.matchAll(/(?:^import |\bfrom |\bimport\()['"]([\w@./:-]+)['"]/gm)].map(([, name]) => name);
const fileOf = (file, name) => (name.startsWith('.') ? path.join(path.dirname(file), name) : undefined);
const layerOf = (file, name) => fileOf(file, name)?.split(path.sep)[0];

function rankOf(file) {
  const [layer, folder] = file.split(path.sep);
  const inClient = layer === 'client' ? CLIENT_FOLDERS.indexOf(folder) : -1;
  return inClient >= 0 ? inClient : CLIENT_FOLDERS.length + LAYERS.indexOf(layer);
}

function* faultsIn(file, source) {
  const [layer] = file.split(path.sep);
  for (const name of importsOf(source)) {
    const target = layerOf(file, name);
    if (target && target !== 'package.json' && (!LAYERS.includes(target) || rankOf(fileOf(file, name)) < rankOf(file)))
      yield `imports ${name}, which is not below it`;
    if (name.startsWith('@temporalio/') && !KNOW_TEMPORAL.includes(layer))
      yield `imports ${name}, but may not know Temporal`;
  }
  if (layer !== 'workflows') return;
  for (const name of importsOf(transformSync(source, { loader: 'ts' }).code)) {
    if (name === '@temporalio/workflow' || layerOf(file, name) === layer) continue;
    if (!PURE.includes(fileOf(file, name))) yield `imports more than types from ${name}`;
  }
}

/** Imports of types and lazy imports count too: a reader has to follow them all the same. */
function* circlesIn(sources) {
  const seen = new Set();
  function* visit(file, trail) {
    if (trail.includes(file)) yield [...trail.slice(trail.indexOf(file)), file];
    if (seen.has(file) || !sources.has(file)) return;
    seen.add(file);
    for (const name of new Set(importsOf(sources.get(file)))) yield* visit(fileOf(file, name), [...trail, file]);
  }
  for (const file of sources.keys()) yield* visit(file, []);
}

const files = LAYERS.filter(existsSync).flatMap((layer) =>
  readdirSync(layer, { recursive: true }).map((name) => path.join(layer, name)),
);
const sources = new Map(files.filter((file) => file.endsWith('.ts')).map((file) => [file, readFileSync(file, 'utf8')]));
const faults = [
  ...[...sources].flatMap(([file, source]) => [...faultsIn(file, source)].map((fault) => `${file} ${fault}.`)),
  ...[...circlesIn(sources)].map((circle) => `Imports run in a circle: ${circle.join(' -> ')}.`),
];
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
