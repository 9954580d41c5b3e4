import { takeTurns } from './measure.js';
import { cartlake, projectOf, remove, twinOf, withDev, withMoreEvents } from './projects.js';

const LAKES = {
  '1,000 more events with dev up, on 50,000': 50_000,
  'on 5 million': 5_000_000,
  'on 50 million': 50_000_000,
};
const MORE_EVENTS = 1000;

/** The same small run on lakes of several sizes. The first, which fills the cache, is shown apart. */
export async function smallRuns({ rounds }) {
  const [contenders, firstRuns] = [{}, {}];
  async function withLakes([lake, ...others]) {
    if (!lake) return takeTurns(3 * rounds, contenders);
    const [name, events] = lake;
    const folder = await projectOf(events);
    const twin = twinOf(folder, `history-${events}`);
    await cartlake(twin, ['run', 'medallion']);
    const served = (add) =>
      withDev(twin, async (helper) => {
        contenders[name] = () => add(MORE_EVENTS).then(() => cartlake(twin, ['run', 'medallion'], { helper }));
        Object.assign(
          firstRuns,
          await takeTurns(1, { [`the first such run on ${events.toLocaleString('en')}`]: contenders[name] }),
        );
        return withLakes(others);
      });
    return withMoreEvents(folder, served).finally(() => remove(twin, '.'));
  }
  return { ...(await withLakes(Object.entries(LAKES))), ...firstRuns };
}
