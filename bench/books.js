import { cliOfCommit } from '../scripts/release.js';
import { takeTurns } from './measure.js';
import { CLI, cartlake, peer, remove, shopOf } from './projects.js';

const SIZES = { '50,000 lines': 50_000, '5 million lines': 5_000_000 };

/** Two groups of times for `run daily_sales` on the orders of `make_orders.py`: the first load, and a night's new lines. */
export async function books({ rounds, against }) {
  const shops = {};
  for (const [size, lines] of Object.entries(SIZES)) shops[size] = await shopOf(lines);
  const [small, large] = Object.values(shops);
  const run = (folder, cli = CLI) => cartlake(folder, ['run', 'daily_sales'], { cli });
  const firstLoad = (cli) => () => {
    remove(large, 'lake', '.cartlake');
    return run(large, cli);
  };
  try {
    await run(small);
    const first = await takeTurns(rounds, {
      ...(against && { [`First load of 5 million lines at ${against}`]: firstLoad(cliOfCommit(against)) }),
      'First load of 5 million lines': firstLoad(CLI),
    });
    const nightly = await takeTurns(
      rounds,
      Object.fromEntries(Object.entries(shops).map(([size, folder]) => [`1,000 more on ${size}`, () => run(folder)])),
      () => Promise.all([small, large].map((folder) => peer('make_orders.py', folder, 1000, '--append'))),
    );
    return { first, nightly };
  } finally {
    for (const folder of [small, large]) remove(folder, '.');
  }
}
