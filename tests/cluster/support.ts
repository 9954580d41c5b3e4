import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { onTestFinished, vi } from 'vitest';
import { installMoto, startS3 } from '../support/s3.ts';

/** A bucket that this process reaches until the test ends. */
export async function emptyBucket() {
  const s3 = await startS3();
  for (const [name, value] of Object.entries(s3.env)) vi.stubEnv(name, value);
  const client = new S3Client({ forcePathStyle: true });
  onTestFinished(async () => {
    client.destroy();
    vi.unstubAllEnvs();
    await s3.stop();
  });
  return { ...s3, client, put: (Key, Body) => client.send(new PutObjectCommand({ Bucket: s3.bucket, Key, Body })) };
}

const READ_WITH_DELTA_RS = `
import json, os, sys
from deltalake import DeltaTable, QueryBuilder
answers = []
for location, column in json.loads(sys.argv[1]):
    table = DeltaTable(location, storage_options={"AWS_ALLOW_HTTP": "true"})
    query = f"SELECT CAST({column} AS VARCHAR) FROM t"
    answers.append(QueryBuilder().register("t", table).execute(query).read_all().column(0).to_pylist())
print(json.dumps(answers), flush=True)
os._exit(0)
`;

/** The values of each `[location, column]`, as text. */
export async function readWithDeltaRs({ env }, columns) {
  const args = ['-c', READ_WITH_DELTA_RS, JSON.stringify(columns)];
  const { stdout } = await promisify(execFile)(await installMoto(), args, { env: { ...env, AWS_PROFILE: undefined } });
  return JSON.parse(stdout);
}
