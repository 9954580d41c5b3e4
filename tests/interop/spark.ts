// Holds cartlake against Spark, in both directions.
// PEER_PYTHON is a Python with pyspark, and DELTA_JARS a folder with delta-spark and its jars. LAKE is only read.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { literal } from '../../core/sql.ts';
import { Engine } from '../../engine/engine.ts';
import { Catalog, tableLocation } from '../../lake/catalog.ts';
import { commitWrite, prepareWrite, requireSnapshot, snapshotQuery, vacuum } from '../../lake/delta/index.ts';
import { LocalStorage } from '../../lake/storage/local.ts';
import { Workspace } from '../../lake/workspace.ts';

const [, script = '', lakeArgument] = process.argv;
const python = process.env.PEER_PYTHON;
if (!lakeArgument || !python || !process.env.DELTA_JARS) {
  console.error('Usage: PEER_PYTHON=python DELTA_JARS=folder npx jiti tests/interop/spark.ts LAKE');
  process.exit(2);
}

const lake = path.resolve(lakeArgument);
const folder = mkdtempSync(path.join(tmpdir(), 'cartlake-interop-'));
const engine = await Engine.open({ spillFolder: path.join(folder, 'spill') });
const storage = new LocalStorage();
// Not UTC, so that an instant which is read in the session's zone shows.
const work = new Workspace({ engine, storage, lake, staging: folder, scratch: folder, timeZone: 'Asia/Tokyo' });
const delta = (location: string) => `delta.\`${location.replaceAll('`', '``')}\``;
const ourRows = async (location: string) => snapshotQuery(work, await requireSnapshot(work, location));

/** Has Spark run `statements`, then compares what it and we read from each table. */
async function compare(title: string, statements: string[], tables: string[]): Promise<void> {
  const dumps = mkdtempSync(path.join(folder, 'rows-'));
  const dumping = tables.map(
    (table, index) => `INSERT OVERWRITE DIRECTORY '${dumps}/${index}' USING parquet SELECT * FROM ${delta(table)}`,
  );
  const input = JSON.stringify([
    ...statements,
    'SET spark.sql.parquet.outputTimestampType = TIMESTAMP_MICROS',
    ...dumping,
  ]);
  execFileSync(python as string, [path.resolve(script, '../spark.py')], {
    input,
    cwd: folder,
    stdio: ['pipe', 'inherit', 'inherit'],
  });
  console.log(title);
  for (const [index, table] of tables.entries()) {
    const [ours, theirs] = [await ourRows(table), `FROM read_parquet(${literal(`${dumps}/${index}/*.parquet`)})`];
    const differing = await work.session.count(
      `((${ours}) EXCEPT ALL ${theirs}) UNION ALL (${theirs} EXCEPT ALL (${ours}))`,
    );
    console.log(
      `  ${differing === 0 ? 'same' : `${differing} DIFFER`}  ${await work.session.count(ours)} rows  ${table}`,
    );
    if (differing > 0) process.exitCode = 1;
  }
}

function writeDeleteAndUpdate(location: string, properties: string): string[] {
  const table = delta(location);
  const rows = `SELECT id, element_at(array('a b:c/%20', 'NULL', NULL), int(pmod(id, 3)) + 1) AS place, CAST(id / 7 AS DECIMAL(18, 4)) AS amount,
                       timestamp_micros(id * 1000003) AS seen, named_struct('tags', array(id), 'by', map('k', id)) AS more`;
  return [
    `CREATE TABLE ${table} USING delta PARTITIONED BY (place)
     TBLPROPERTIES ('delta.enableDeletionVectors' = true, 'delta.checkpointInterval' = 3, ${properties}) AS ${rows} FROM range(600000)`,
    `DELETE FROM ${table} WHERE id % 2 = 0 OR id BETWEEN 1000 AND 250000`,
    `UPDATE ${table} SET amount = -amount WHERE id % 1001 = 0`,
    `INSERT INTO ${table} ${rows} FROM range(-9, 0)`,
  ];
}

try {
  const [plain, mapped] = [path.join(folder, 'deletion_vectors'), path.join(folder, 'column_mapping')];
  const statements = [
    ...writeDeleteAndUpdate(plain, "'delta.enableChangeDataFeed' = true"),
    ...writeDeleteAndUpdate(mapped, "'delta.columnMapping.mode' = 'id', 'delta.checkpointPolicy' = 'v2'"),
    `ALTER TABLE ${delta(mapped)} RENAME COLUMN more.tags TO labels`,
  ];
  await compare('Tables that Spark wrote, deleted from and updated:', statements, [plain, mapped]);

  // Enough commits for a checkpoint of ours, which then has to carry Spark's deletion vectors.
  const batches = await work.stage(`FROM (${await ourRows(plain)}) WHERE id < 0 AND place IS NULL`);
  for (let commit = 0; commit < 11; commit++) {
    await commitWrite(work, await prepareWrite(work, plain, batches, { mode: 'append' }));
  }
  await vacuum(work, plain, { retainMs: 0 });
  const tables = (await new Catalog(storage, lake).tables()).map((name) => tableLocation(lake, name));
  await compare("Spark's table after our appends and vacuum, and the lake's tables:", [], [plain, ...tables]);
} finally {
  await work.close();
  engine.close();
  rmSync(folder, { recursive: true });
}
