import assert from 'node:assert/strict';
import { linkSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { oneAfterTheOther, takeTurns } from './measure.js';
import { cartlake, projectOf, remove, twinOf, withDev } from './projects.js';

const EVENTS = 5_000_000;

/** A project that lacks 1% of the events, from the middle of the month, and the file that has them. */
async function projectWithAGap() {
  const folder = twinOf(await projectOf(EVENTS), 'retract');
  const [from, to] = [path.join(folder, 'data/user_events'), path.join(folder, 'events')];
  mkdirSync(to);
  const names = readdirSync(from);
  const [middle] = names.splice(names.length >> 1, 1);
  for (const name of names) linkSync(path.join(from, name), path.join(to, name));
  const lines = readFileSync(path.join(from, middle), 'utf8').split('\n');
  const text = lines.splice(-EVENTS / 100 - 1).join('\n');
  writeFileSync(path.join(to, middle), `${lines.join('\n')}\n`);
  const settings = path.join(folder, 'cartlake.yaml');
  const yaml = readFileSync(settings, 'utf8').replace('data/user_events', 'events');
  writeFileSync(settings, `${yaml}zenith: { lateEvents: accept }\n`);
  return { folder, file: `events/${middle}.wrong.json`, text };
}

/** A file of the first load shares its data files with other rows. One that a later run has read does not. */
function retractions({ folder, file, text }, rounds, helper) {
  const command = (...args) => cartlake(folder, args, { helper });
  const landAndRun = () => {
    writeFileSync(path.join(folder, file), text);
    return command('run', 'medallion');
  };
  const retractAndRun = async () => {
    remove(folder, file);
    const times = oneAfterTheOther(await command('retract', file), await command('run', 'medallion'));
    const { stdout } = await command('sql', 'SELECT count(*) FROM bronze_user_events', '--format', 'csv');
    assert.equal(Number(stdout.split('\n')[1]), 0.99 * EVENTS, 'bronze must have lost just that file');
    return times;
  };
  return takeTurns(rounds, {
    [`medallion, 5 million events${helper ? ', with dev up' : ''}`]() {
      remove(folder, 'lake');
      return landAndRun();
    },
    'retract 1% from the first load, and run again': retractAndRun,
    'retract 1% from a later run, and run again': () => landAndRun().then(retractAndRun),
  });
}

export const RETRACTION = {
  retract: async ({ rounds }) => retractions(await projectWithAGap(), rounds),

  async 'retract-dev'({ rounds }) {
    const project = await projectWithAGap();
    return withDev(project.folder, (helper) => retractions(project, rounds, helper));
  },
};
