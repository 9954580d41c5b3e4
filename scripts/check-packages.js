import { readFileSync } from 'node:fs';
import semver from 'semver';

// What `npm ci --engine-strict` checks, but for the oldest Node that cartlake supports, and with two exceptions.

/** The Kafka client's helpers declare Node 22. The client itself declares 20, and `npm run test:live` runs them there. */
const EXCUSED = ['@platformatic/dynamic-buffer', '@platformatic/wasm-utils'];

const { packages } = JSON.parse(readFileSync('package-lock.json', 'utf8'));
const oldest = semver.minVersion(packages[''].engines.node);
const unfit = Object.entries(packages).filter(
  ([folder, { engines, os }]) =>
    engines?.node &&
    (os?.includes(process.platform) ?? true) &&
    !semver.satisfies(oldest, engines.node) &&
    !EXCUSED.some((name) => folder === `node_modules/${name}`),
);
for (const [folder, { engines }] of unfit) console.error(`${folder} needs Node ${engines.node}, and not ${oldest}.`);

// Some packages, the AWS SDK among them, drop a version of Node in a minor release.
const unbounded = Object.entries(packages[''].dependencies).filter(([, range]) => !/^~?\d+\.\d+\.\d+/.test(range));
for (const [name, range] of unbounded)
  console.error(`${name}@${range} admits later minor versions. Write it with "~".`);

const { allowScripts } = JSON.parse(readFileSync('package.json', 'utf8'));
const undecided = Object.entries(packages).filter(
  ([folder, { hasInstallScript, os }]) =>
    folder && hasInstallScript && !os && !(folder.split('node_modules/').at(-1) in allowScripts),
);
for (const [folder] of undecided) console.error(`${folder} has an install script. Allow or deny it in "allowScripts".`);
process.exitCode = unfit.length + unbounded.length + undecided.length > 0 ? 1 : 0;
