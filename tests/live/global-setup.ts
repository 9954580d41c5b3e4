import { startKafka } from '../support/kafka.ts';
import { startPostgres } from '../support/postgres.ts';

/** Starts the servers that the tests share, and keeps them away from any other. */
export default async function setup({ provide }) {
  for (const name of Object.keys(process.env)) if (/^(PG|KAFKA_)/.test(name)) delete process.env[name];
  const postgres = await startPostgres();
  const kafka = await startKafka().catch((error) => {
    postgres.stop();
    throw error;
  });
  const facts = (server) => JSON.parse(JSON.stringify(server));
  provide('kafka', facts(kafka));
  provide('postgres', facts(postgres));
  return () => Promise.all([kafka.stop(), postgres.stop()]);
}
