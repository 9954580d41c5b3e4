import { readdirSync } from 'node:fs';
import path from 'node:path';
import { cliOfCommit } from '../scripts/release.js';
import { takeTurns } from './measure.js';
import { CLI, cartlake, peer, projectOf, remove, twinOf, withDev } from './projects.js';

const JOBS = ['firstWorkFlow', 'secondWorkFlow', 'medallion'];
const MORE_EVENTS = 50_000;

/** The jobs of the comparison with the peers, on an earlier commit and on this tree. Gives `{ job: { before, after } }`. */
export async function againstCommit(commit, rows, rounds) {
  const folder = await projectOf(rows);
  const sides = Object.entries({ before: cliOfCommit(commit), after: CLI }).map(([name, cli]) => ({
    name,
    cli,
    twin: twinOf(folder, name),
  }));
  const compare = (job, { cold, beforeRound, times = rounds } = {}) => {
    const run = ({ cli, twin }) => {
      if (cold) remove(twin, 'lake', '.cartlake');
      // Start-up ends at the first step, and with --json every commit prints its steps.
      return cartlake(twin, ['run', job, '--json'], { cli });
    };
    return takeTurns(times, Object.fromEntries(sides.map((side) => [side.name, () => run(side)])), beforeRound);
  };
  const events = path.join(folder, 'data/user_events');
  const original = readdirSync(events);
  const beforeRound = () => peer('make_data.py', folder, Math.min(MORE_EVENTS, rows / 50), '--append');
  const results = {};
  try {
    // The first command after a build is slower.
    await compare('firstWorkFlow', { cold: true, times: 1 });
    for (const job of JOBS) results[job] = await compare(job, { cold: true });
    results['medallion, more events'] = await compare('medallion', { beforeRound });
    const [one, other] = sides;
    results['the same, with dev up'] = await withDev(
      one.twin,
      () => withDev(other.twin, () => compare('medallion', { beforeRound }), other.cli),
      one.cli,
    );
    return results;
  } finally {
    remove(events, ...readdirSync(events).filter((name) => !original.includes(name)));
    for (const { twin } of sides) remove(twin, '.');
  }
}
