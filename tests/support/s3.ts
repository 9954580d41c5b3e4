// An S3 server on loopback: moto, from PyPI. To install it ahead of the tests: npx jiti tests/support/s3.ts
import { execFile, spawn } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { devNull } from 'node:os';
import path from 'node:path';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';
import { cacheFolder } from './servers.ts';

const MOTO_VERSION = '5.2.7';
// An independent reader of the tables in the bucket.
const DELTALAKE_VERSION = '1.7.0';
const BUCKET = 'cartlake-test';

// One request at a time: moto checks If-None-Match and stores the object in two steps, where S3 does it in one.
// The server ends with its standard input, so it cannot outlive a test process that is killed.
const SERVER = `
import io, json, logging, os, sys, threading
from moto.core import DEFAULT_ACCOUNT_ID
from moto.moto_server.werkzeug_app import create_backend_app
from moto.s3.models import s3_backends
from werkzeug.serving import make_server
from werkzeug.wsgi import get_input_stream
logging.getLogger("werkzeug").setLevel(logging.ERROR)
s3, turn = create_backend_app("s3"), threading.Lock()
def in_turn(environ, respond):
    environ["wsgi.input"] = io.BytesIO(get_input_stream(environ).read())
    with turn:
        return s3(environ, respond)
server = make_server("127.0.0.1", 0, in_turn, threaded=True)
threading.Thread(target=server.serve_forever, daemon=True).start()
print(server.port, flush=True)
for line in sys.stdin:
    with turn:
        for location in json.loads(line):
            s3_backends[DEFAULT_ACCOUNT_ID]["aws"].put_object(*location[5:].split("/", 1), b"")
    print(flush=True)
os._exit(0)
`;

/** The Python with both. Each caller builds a venv aside and the first rename wins, so none is seen half made. */
export async function installMoto() {
  const cache = cacheFolder();
  const venv = path.join(cache, `moto-${MOTO_VERSION}-deltalake-${DELTALAKE_VERSION}`);
  const python = (folder) => path.join(folder, 'bin', 'python');
  if (existsSync(python(venv))) return python(venv);
  mkdirSync(cache, { recursive: true });
  const aside = mkdtempSync(`${venv}.`);
  try {
    const run = promisify(execFile);
    // moto[server] would bring what every other AWS service needs, and take three times as long.
    const packages = [`moto[s3]==${MOTO_VERSION}`, 'flask', 'flask-cors', `deltalake==${DELTALAKE_VERSION}`];
    await run('python3', ['-m', 'venv', aside]);
    await run(python(aside), ['-m', 'pip', 'install', '--quiet', '--no-compile', ...packages]);
    // A venv whose Python has since been removed is in the way.
    if (existsSync(venv) && !existsSync(python(venv))) rmSync(venv, { recursive: true, force: true });
    renameSync(aside, venv);
  } catch (error) {
    if (!existsSync(python(venv))) {
      throw new Error(`Could not install moto; the S3 tests need python3 with venv and pip. ${error.message}`);
    }
  } finally {
    rmSync(aside, { recursive: true, force: true });
  }
  return python(venv);
}

/** Variables that hold an AWS client to one loopback endpoint, whatever the user's own AWS settings are. */
export const s3Environment = (endpoint) => ({
  AWS_ACCESS_KEY_ID: 'dummy-access-key',
  AWS_SECRET_ACCESS_KEY: 'dummy-secret-key',
  AWS_SESSION_TOKEN: 'dummy-session-token',
  AWS_REGION: 'us-east-1',
  AWS_ENDPOINT_URL: endpoint,
  AWS_ENDPOINT_URL_S3: endpoint,
  AWS_IGNORE_CONFIGURED_ENDPOINT_URLS: 'false',
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_PROFILE: '',
  AWS_CONFIG_FILE: devNull,
  AWS_SHARED_CREDENTIALS_FILE: devNull,
});

/** A server with one empty bucket. Give `env` to every process that talks to it. */
export async function startS3() {
  const server = spawn(await installMoto(), ['-c', SERVER], {
    // Python's AWS library takes an empty profile for a name.
    env: { PATH: process.env.PATH, ...s3Environment('http://127.0.0.1'), AWS_PROFILE: undefined },
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const ended = new Promise((resolve) => server.once('close', resolve));
  const lines = createInterface(server.stdout)[Symbol.asyncIterator]();
  const { value: port } = await lines.next();
  if (!port) throw new Error('The S3 server ended as it started.');
  const endpoint = `http://127.0.0.1:${port}`;
  const stop = async () => {
    server.kill();
    await ended;
  };
  const made = await fetch(`${endpoint}/${BUCKET}`, { method: 'PUT' });
  if (!made.ok) throw await stop().then(() => new Error(`The S3 server made no bucket: ${made.status}.`));
  /** Far quicker than a request for each. */
  const addEmptyFiles = async (locations) => {
    server.stdin.write(`${JSON.stringify(locations)}\n`);
    await lines.next();
  };
  return { endpoint, bucket: BUCKET, env: s3Environment(endpoint), stop, addEmptyFiles };
}

if (process.argv[1]?.endsWith(path.join('support', 's3.ts'))) console.log(await installMoto());
