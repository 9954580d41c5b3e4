import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { bundleWorkflowCode, DefaultLogger } from '@temporalio/worker';
import { build } from 'esbuild';
import { inlineSql } from './inline-sql.js';

// Builds dist/. Bundling shortens a command's start-up, which is mostly spent finding and reading modules.

const root = path.dirname(import.meta.dirname);
const dist = path.join(root, 'dist');
const require = createRequire(import.meta.url);

/** Packages that load files of their own (native code, WebAssembly, a thread), and those that few commands need. */
const EXTERNAL = [
  '@duckdb/node-bindings',
  '@temporalio/*',
  'parquet-wasm',
  'roaring-wasm',
  'lz4-napi',
  'snappy',
  'jiti',
  '@aws-sdk/*',
  '@smithy/*',
  '@platformatic/kafka',
  'pg',
  'pg-*',
  'zstddec/stream',
];

/** Commands import what they do when they run, and help runs none. */
const withoutActions = {
  name: 'without-actions',
  setup(plugin) {
    plugin.onResolve({ filter: /./ }, ({ kind }) => (kind === 'dynamic-import' ? { external: true } : undefined));
  },
};

const AS_FUNCTION = ['(function (module, require, __filename) {', '})'];

async function bundle(options) {
  const { outputFiles } = await build({
    absWorkingDir: root,
    outdir: dist,
    write: false,
    bundle: true,
    platform: 'node',
    target: 'node20',
    external: EXTERNAL,
    plugins: [inlineSql],
    // Names stay, so that stacks can be read.
    minifyWhitespace: true,
    lineLimit: 200,
    logLevel: 'error',
    ...options,
  });
  return outputFiles.map((file) => [path.basename(file.path), file.text]);
}

const bundleLibrary = () =>
  bundle({
    entryPoints: { index: 'index.ts', supervisor: 'client/server/supervisor.ts' },
    format: 'esm',
    splitting: true,
    // Bundled CommonJS needs `require`.
    banner: {
      js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
    },
  });

/** ASCII is read three times as fast. esbuild leaves other characters only in regular expressions. */
const asAscii = (code) =>
  code.replace(/\\?([\u0080-\uffff])|\\./g, (match, character) =>
    character ? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}` : match,
  );

/** Node 20 can keep the compiled code of a script, and not that of an ES module. */
async function bundleScripts(entryPoints, start, end = '', options = {}) {
  const scripts = await bundle({
    ...options,
    entryPoints,
    format: 'cjs',
    outExtension: { '.js': '.cjs' },
    // An escape would change the raw text of a tagged template, so templates become strings.
    supported: { 'dynamic-import': false, 'template-literal': false },
    define: { 'import.meta.url': '__url' },
    banner: { js: `${start}\n'use strict'; const __url = require('node:url').pathToFileURL(__filename).href;` },
    footer: { js: end },
  });
  return scripts.map(([name, code]) => [name, asAscii(code)]);
}

async function bundleWorkflows() {
  const { code } = await bundleWorkflowCode({
    workflowsPath: path.join(root, 'workflows/index.ts'),
    logger: new DefaultLogger('ERROR'),
    // Every worker decodes the map. It needs only places for call stacks, by paths that hold on any machine.
    webpackConfigHook: (config) => ({
      ...config,
      context: root,
      devtool: 'inline-nosources-source-map',
      output: { ...config.output, devtoolModuleFilenameTemplate: '[resource-path]' },
    }),
  });
  return [['workflows.js', code]];
}

/** A change anywhere else, such as to a command or the report, leaves every table's rows as they are. */
const COMPUTE_ROWS = [
  'activities',
  'core',
  'dag',
  'engine',
  'formats',
  'lake',
  'pipelines',
  'project',
  'runner',
  'sources',
  'writes',
];

function hashBuild() {
  const names = COMPUTE_ROWS.flatMap((folder) =>
    readdirSync(path.join(root, folder), { recursive: true }).map((name) => path.join(folder, name)),
  );
  const hash = createHash('sha256');
  for (const name of ['package.json', ...names.filter((name) => /\.(ts|sql)$/.test(name)).sort()])
    hash.update(readFileSync(path.join(root, name)));
  return [['build-hash', hash.digest('hex')]];
}

const built = await Promise.all([
  hashBuild(),
  bundleScripts({ cli: 'client/cli/main.ts', worker: 'worker.ts' }, '#!/usr/bin/env node'),
  bundleScripts({ program: 'client/cli/program.ts' }, ...AS_FUNCTION),
  bundleScripts({ help: 'client/cli/program.ts' }, ...AS_FUNCTION, { plugins: [withoutActions] }),
  bundleLibrary(),
  bundleWorkflows(),
]);
const files = new Map(built.flat());
mkdirSync(dist, { recursive: true });
// Commands that are running keep working: files are swapped whole, and chunks go only when they are an hour old.
for (const [name, content] of files) {
  const temporary = path.join(dist, `.${name}.${process.pid}`);
  writeFileSync(temporary, content);
  if (content.startsWith('#!')) chmodSync(temporary, 0o755);
  renameSync(temporary, path.join(dist, name));
}
const isPacking = process.argv.includes('--package');
for (const name of readdirSync(dist).filter((name) => !files.has(name) && name !== 'types')) {
  const file = path.join(dist, name);
  if (isPacking || statSync(file, { throwIfNoEntry: false })?.mtimeMs < Date.now() - 3_600_000)
    rmSync(file, { force: true });
}
if (isPacking) {
  const tsc = path.join(path.dirname(require.resolve('typescript/package.json')), 'bin/tsc');
  rmSync(path.join(dist, 'types'), { recursive: true, force: true });
  execFileSync(process.execPath, [tsc, '--emitDeclarationOnly', '--outDir', 'dist/types'], {
    cwd: root,
    stdio: 'inherit',
  });
}
