import { setTimeout as sleep } from 'node:timers/promises';
import type { Client, Database } from '../../../core/postgres/connect.ts';
import type { PostgresSettings } from '../../../core/settings/servers.ts';
import { serverName } from '../../../core/settings/source.ts';
import { plural } from '../../../core/text.ts';
import type { Workspace } from '../../../lake/workspace.ts';
import type { SourceRequest } from '../../source.ts';
import type { SourceKind } from '../kind.ts';
import { describeRelation, type Relation } from './catalog.ts';
import { currentSnapshot, probe, type RelationState } from './probe.ts';
import type { RelationSplit } from './read.ts';

/** A guess, for telling a small read from a large one. */
const BYTES_IN_A_VALUE = 16;
const SAMPLE_ROWS = 200;
const POLL_MS = 500;
/** A view may change without any commit here, as one over a foreign table does. */
const LONGEST_WAIT_MS = 60_000;

const settingsOf = ({ settings }: SourceRequest) => settings.postgres as PostgresSettings;

const databaseOf = ({ signal }: Workspace, request: SourceRequest): Database => ({
  setting: `sources.${request.name}.postgres`,
  urlEnv: settingsOf(request).urlEnv,
  // A view that casts times to dates depends on the session's zone, so it gets the zone that `psql` would use.
  timeZone: process.env.PGTZ,
  signal,
});

async function inSnapshot<Result>(database: Database, action: (client: Client) => Promise<Result>): Promise<Result> {
  const { inTransaction, ONE_SNAPSHOT } = await import('../../../core/postgres/connect.ts');
  return inTransaction(database, ONE_SNAPSHOT, action);
}

function withRelation<Result>(
  work: Workspace,
  request: SourceRequest,
  action: (client: Client, relation: Relation, database: Database) => Promise<Result>,
): Promise<Result> {
  const database = databaseOf(work, request);
  return inSnapshot(database, async (client) =>
    action(client, await describeRelation(client, settingsOf(request), database.setting), database),
  );
}

/** A table or a view. It is one split, since it is read in one snapshot. The cursor is what the last snapshot saw. */
export const postgres: SourceKind<RelationSplit> = {
  keys: ['postgres'],

  check: (work, request) =>
    withRelation(work, request, (client, { sql }) => client.query(`SELECT FROM ${sql} LIMIT 0`)),

  changes: (work, request, cursor) =>
    withRelation(work, request, async (client, relation, { setting }) => {
      const before = cursor?.position?.snapshot ? (cursor.position as RelationState) : undefined;
      const { seen, changed } = await probe(client, relation, setting, before);
      if (seen.id === before?.id && seen.fingerprint === before.fingerprint) return { splits: [], position: before };
      const bytes = changed * relation.columns.length * BYTES_IN_A_VALUE;
      const changes = { splits: [{ bytes, state: [seen.id, seen.fingerprint], before }], position: seen };
      if (before && relation.key.length === 0)
        return { ...changes, rewritten: 'changed and has no key', mayRebuild: true };
      return {
        ...changes,
        summary: before && changed === 0 ? 'deleted rows' : plural(changed, 'row to read', 'rows to read'),
      };
    }),

  async open(reading, _, [split]) {
    if (!split) return [];
    const { work, request } = reading;
    const { readRelation } = await import('./read.ts');
    reading.files = [{ name: serverName(request.settings) as string, path: '', bytes: split.bytes }];
    return withRelation(work, request, (...connection) => readRelation(reading, split, ...connection));
  },

  sample: (splits) => splits.map((split) => ({ ...split, limit: SAMPLE_ROWS })),

  async wait(work, request, { position }) {
    const database = databaseOf(work, request);
    for (const end = Date.now() + LONGEST_WAIT_MS; Date.now() < end; ) {
      await sleep(POLL_MS, undefined, { signal: work.signal });
      if ((await inSnapshot(database, currentSnapshot)) !== position?.snapshot) return;
    }
  },
};
