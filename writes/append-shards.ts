import { total } from '../core/numbers.ts';
import { equalRuns } from '../core/runs.ts';
import { ident } from '../core/sql.ts';
import { type AddFile, type Snapshot, snapshotQuery } from '../lake/delta/index.ts';
import type { Workspace } from '../lake/workspace.ts';

// With `dropDuplicates`, shards divide the input's files and read only the keys of each other's. Dividing by hash, as other
// tables do, has every shard scan all files several times: the medallion on two workers then takes over a fifth longer.

/** Where each shard's files start, followed by their number. Undefined if the files cannot be divided about evenly. */
export function divideFiles(files: AddFile[], shards: number): number[] | undefined {
  const runs = equalRuns(files, shards, ({ size }) => size);
  const sizes = runs.map((run) => total(run.map(({ size }) => size)));
  const isEven = runs.length === shards && Math.max(...sizes) <= (1.5 * total(sizes)) / shards;
  return isEven ? [...runs.map(([first]) => files.indexOf(first as AddFile)), files.length] : undefined;
}

/** Reads a batch's new files as `divideFiles` has divided them. */
export class FileShards {
  constructor(
    private readonly work: Workspace,
    private readonly snapshot: Snapshot,
    private readonly files: readonly AddFile[],
    private readonly starts: number[],
  ) {}

  /** A shard's rows. Their `_position` counts from the first file of all shards, so it orders rows across shards. */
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
