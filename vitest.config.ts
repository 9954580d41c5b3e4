import { defineConfig } from 'vitest/config';

const MOCKING_MODULES = ['tests/lake/storage/local.test.ts', 'tests/sinks/files.test.ts'];
/** They kill processes, fail every commit in turn and run every pipeline in shards, which takes minutes: `npm run test:faults`. */
const FAULTS = ['tests/faults/*.test.ts', 'tests/cluster/*.test.ts'];
/** They start whole commands, the packed package, the dashboard and a browser: `npm run test:e2e`. */
const E2E = [
  'tests/operate/*.test.ts',
  'tests/client/commands.test.ts',
  'tests/client/project.test.ts',
  'tests/client/habits.test.ts',
  'tests/workflows/history-size.test.ts',
  'tests/package/manual.test.ts',
  'tests/init/command.test.ts',
  'tests/package/example.test.ts',
  'tests/report/page.test.ts',
  'tests/dashboard/*.test.ts',
];
/** Each takes many runs in a row: `npm run test:change`. */
const CHANGE = [
  'tests/change/*.test.ts',
  'tests/init/{files,money,schemas,tables}.test.ts',
  'tests/pipelines/{books,books-files,books-history,campaigns,changed-records,event-exports,forecasts,needless-work,operations,pasting}.test.ts',
];
/** They build the earlier releases, which needs the git history and `npm ci`: `npm run test:upgrade`. */
const UPGRADE = ['tests/upgrade/*.test.ts'];
/** They need a Kafka broker and a PostgreSQL server: `npm run test:live`. */
const LIVE = ['tests/live/*.test.ts'];

// Loading Temporal and DuckDB anew for each file would take a minute in all, so files share their modules.
const project = (name, options) => ({
  test: { name, isolate: false, testTimeout: 120_000, hookTimeout: 180_000, ...options },
});

export default defineConfig({
  test: {
    // Many tests wait for a server or a process, so two cores keep three busy.
    maxWorkers: 3,
    globalSetup: 'tests/support/global-setup.ts',
    projects: [
      project('main', {
        include: ['tests/**/*.test.ts'],
        exclude: [...MOCKING_MODULES, ...FAULTS, ...E2E, ...CHANGE, ...UPGRADE, ...LIVE],
      }),
      project('isolated', { include: MOCKING_MODULES, isolate: true }),
      project('faults', { include: FAULTS }),
      project('e2e', { include: E2E }),
      project('change', { include: CHANGE }),
      project('live', { include: LIVE, globalSetup: 'tests/live/global-setup.ts', unstubEnvs: true }),
      project('upgrade', { include: UPGRADE, globalSetup: 'tests/upgrade/global-setup.ts' }),
    ],
  },
});
