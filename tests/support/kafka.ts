// Apache Kafka's own broker, from Maven Central, on loopback. It needs Java 17, Maven and OpenSSL.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Admin } from '@platformatic/kafka';
import { cacheFolder, freePort, selfSigned } from './servers.ts';

const VERSION = '4.4.0';
const POM = `<project><modelVersion>4.0.0</modelVersion><groupId>cartlake</groupId><artifactId>test-broker</artifactId>
  <version>0</version><dependencies><dependency><groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId>
  <version>${VERSION}</version></dependency></dependencies></project>`;

export const KAFKA_USER = { KAFKA_USERNAME: 'shop', KAFKA_PASSWORD: 'dummy-kafka-secret' };

function classPath() {
  const folder = cacheFolder(`kafka-${VERSION}`);
  if (!existsSync(path.join(folder, 'installed'))) {
    mkdirSync(folder, { recursive: true });
    writeFileSync(path.join(folder, 'pom.xml'), POM);
    execFileSync('mvn', ['--quiet', '--batch-mode', 'dependency:copy-dependencies'], { cwd: folder });
    writeFileSync(path.join(folder, 'installed'), '');
  }
  return path.join(folder, 'target', 'dependency', '*');
}

/** Its listeners are `address`, `tls`, and `sasl`, which has TLS too. `certificate` is the file that vouches for them. */
export async function startKafka() {
  const folder = mkdtempSync(path.join(tmpdir(), 'cartlake-kafka-'));
  const [address, tls, sasl, controller] = (await Promise.all([1, 2, 3, 4].map(freePort))).map(
    (port) => `127.0.0.1:${port}`,
  );
  const { certificate, key } = selfSigned(folder);
  const keyStore = path.join(folder, 'keys.pem');
  writeFileSync(keyStore, Buffer.concat([readFileSync(key), readFileSync(certificate)]));
  const { KAFKA_USERNAME: user, KAFKA_PASSWORD: password } = KAFKA_USER;
  const login = (mechanism, module, options = '') =>
    `listener.name.sasl_ssl.${mechanism}.sasl.jaas.config=org.apache.kafka.common.security.${module} required ${options};`;
  const listeners = `PLAINTEXT://${address},SSL://${tls},SASL_SSL://${sasl}`;
  writeFileSync(
    path.join(folder, 'broker.properties'),
    `node.id=1
     process.roles=broker,controller
     controller.quorum.voters=1@${controller}
     controller.listener.names=CONTROLLER
     listeners=${listeners},CONTROLLER://${controller}
     advertised.listeners=${listeners}
     listener.security.protocol.map=PLAINTEXT:PLAINTEXT,SSL:SSL,SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT
     ssl.keystore.type=PEM
     ssl.keystore.location=${keyStore}
     sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512
     ${login('plain', 'plain.PlainLoginModule', `user_${user}="${password}"`)}
     ${login('scram-sha-256', 'scram.ScramLoginModule')}
     ${login('scram-sha-512', 'scram.ScramLoginModule')}
     log.dirs=${path.join(folder, 'data')}
     log.cleaner.backoff.ms=300
     log.cleaner.dedupe.buffer.size=8000000
     broker.session.timeout.ms=3000
     broker.heartbeat.interval.ms=500
     offsets.topic.replication.factor=1
     transaction.state.log.replication.factor=1
     transaction.state.log.min.isr=1
     transaction.state.log.num.partitions=1`,
  );
  const java = ['-Xmx512m', '-cp', classPath()];
  const log = openSync(path.join(folder, 'log'), 'a');
  const options = { cwd: folder, stdio: ['ignore', log, log] };
  const users = [256, 512].flatMap((bits) => ['--add-scram', `SCRAM-SHA-${bits}=[name=${user},password=${password}]`]);
  const format = ['format', '--cluster-id', 'Y2FydGxha2UtdGVzdHMtMQ', '--config', 'broker.properties', ...users];
  execFileSync('java', [...java, 'kafka.tools.StorageTool', ...format], options);

  let broker;
  const start = async () => {
    broker = spawn('java', [...java, 'kafka.Kafka', 'broker.properties'], options);
    while (!(await answers(address))) {
      if (broker.exitCode !== null)
        throw new Error(`Kafka ended as it started:\n${readFileSync(path.join(folder, 'log'))}`);
      await sleep(300);
    }
  };
  const kill = async () => broker.kill('SIGKILL') && once(broker, 'exit');
  await start();
  const stop = () => kill().then(() => rmSync(folder, { recursive: true, force: true }));
  const logOf = (topic) => path.join(folder, 'data', `${topic}-0`, `${'0'.repeat(20)}.log`);
  return { address, tls, sasl, certificate, logOf, start, kill, stop };
}

export const clientOf = (address) => ({ clientId: 'tests', bootstrapBrokers: [address] });

async function answers(address) {
  const admin = new Admin({ ...clientOf(address), retries: 0 });
  const found = await admin.metadata({ topics: [] }).catch(() => undefined);
  await admin.close();
  return found?.brokers.size > 0;
}
