import { ident } from '../core/sql.ts';
import { type AddFile, type Snapshot, snapshotQuery } from '../lake/delta/index.ts';
import type { Workspace } from '../lake/workspace.ts';

// Once duplicates are dropped a key has one row, which needs no other. So shards may divide the files between them, and
// read only the keys of the others' files.

/** The files that a batch has gained, cut into one run for each shard. `starts` ends with their number. */
export class FileShards {
  constructor(
    private readonly work: Workspace,
    private readonly snapshot: Snapshot,
    private readonly files: readonly AddFile[],
    private readonly starts: number[],
  ) {}

  /** With `_position` as it is among all the files. */
  rowsOf(shard: number): Promise<string> {
    return this.rows(...this.range(shard));
  }

  /** The other shards' rows that may have a key of this one's. */
  async withKeysOf(shard: number, keys: string[]): Promise<string> {
    const { session } = this.work;
    const [start, end] = this.range(shard);
    const hash = `hash(${keys.map(ident)})`;
    const others = `(${await this.rows(0, start)}) UNION ALL (${await this.rows(end, this.files.length)})`;
    await session.run(`
      CREATE OR REPLACE TEMP TABLE _shared_keys AS
      SELECT _position FROM (${others}) WHERE ${hash} IN (SELECT ${hash} FROM (${await this.rows(start, end)}))`);
    const found = [await this.rows(0, 0)];
    for (const file of await session.column<number>('SELECT DISTINCT (_position >> 40)::INTEGER FROM _shared_keys'))
      found.push(await this.rows(file, file + 1));
    return `FROM ((${found.join(') UNION ALL (')})) SEMI JOIN _shared_keys USING (_position)`;
  }

  private range(shard: number): [number, number] {
    return [this.starts[shard] ?? 0, this.starts[shard + 1] ?? 0];
  }

  private rows(start: number, end: number): Promise<string> {
    const files = this.files.slice(start, end);
    return snapshotQuery(this.work, this.snapshot, { files, position: true, firstFile: start });
  }
}
