import { mkdirSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, totalmem } from 'node:os';
import path from 'node:path';
import { Argument, program } from 'commander';
import { againstCommit } from './against-commit.js';
import { AGAINST_ITSELF } from './against-itself.js';
import { againstPeers } from './against-peers.js';
import { books } from './books.js';
import { layouts } from './layouts.js';
import { chart, commitTable, ownTable, peersTable, targetTable } from './present.js';
import { WORK } from './projects.js';
import { orderTargets, peerTargets } from './targets.js';
import { watchLatency } from './watch.js';

const SIZES = { small: 50_000, large: 5_000_000 };

program
  .name('npm run bench --')
  .description('Times whole commands, and prints the tables of docs/performance.md. Needs Python 3, Java 17 and Maven.')
  .addArgument(
    new Argument('[groups...]', 'what to time')
      .choices([...Object.keys(SIZES), ...Object.keys(AGAINST_ITSELF), 'orders', 'books', 'layouts', 'watch'])
      .default([...Object.keys(SIZES), 'orders']),
  )
  .option('--rounds <count>', 'runs of each command', Number, 3)
  .option('--batches <count>', 'batches of the watch', Number, 1000)
  .option('--no-spark', 'leave Spark out')
  .option('--against <commit>', 'compare small, large and books with that commit of cartlake, and not with the peers')
  .parse();

const [groups] = program.processedArgs;
const options = program.opts();
const [peers, own, commits, targets] = [[], {}, [], []];
let latency;
mkdirSync(WORK, { recursive: true });
for (const group of groups) {
  if (group in SIZES && options.against)
    commits.push([SIZES[group], await againstCommit(options.against, SIZES[group], options.rounds)]);
  else if (group in SIZES) peers.push(...(await againstPeers(SIZES[group], options)));
  else if (group === 'watch') latency = await watchLatency(options);
  else if (group === 'orders') targets.push(...(await orderTargets(options)));
  else if (group === 'layouts') Object.assign(own, await layouts(options));
  else if (group === 'books') Object.assign(own, await books(options));
  else own[group] = await AGAINST_ITSELF[group](options);
}

console.log(
  `${availableParallelism()} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.version}`,
);
if (Object.keys(own).length > 0) console.log(`\n${ownTable(own)}`);
targets.unshift(...peerTargets(peers));
if (targets.length > 0) console.log(`\n${targetTable(targets)}`);
if (latency) console.log(`\n${latency}`);
if (commits.length > 0) console.log(`\n${commitTable(commits)}`);
if (peers.length > 0) {
  const picture = path.join(WORK, 'benchmark.svg');
  writeFileSync(picture, chart(peers));
  console.log(`\n${peersTable(peers)}\n\nAll gave the same rows. The chart is at ${picture}`);
}
