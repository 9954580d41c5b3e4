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
process.exitCode = unfit.length > 0 ? 1 : 0;
