import { once } from 'node:events';
import { copyFileSync, existsSync, mkdirSync, readdirSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import path from 'node:path';
import { describe, expect, inject, onTestFinished, test, vi } from 'vitest';
import { inTransaction } from '../../core/postgres/connect.ts';
import { pathsHolding } from '../change/support.ts';
import { quickShop } from '../pipelines/support.ts';
import { KAFKA_USER, startKafka } from '../support/kafka.ts';
import { freePort } from '../support/servers.ts';
import { serve } from '../support/temporal.ts';
import { BRONZE, clicks, newDatabase, topicShop } from './support.ts';

const stubEnv = (variables) => Object.entries(variables).map(([name, value]) => vi.stubEnv(name, value));

describe('Kafka', () => {
  const { tls, sasl, certificate } = inject('kafka');
  const through = (kafka) => ({ sources: { user_events: { kafka } } });

  test('TLS, with each SASL mechanism and with none', async () => {
    const shop = await topicShop();
    stubEnv({ ...KAFKA_USER, KAFKA_SSL_CA: certificate });
    const ways = [
      { brokers: [tls] },
      ...['plain', 'scram-sha-256', 'SCRAM-SHA-512'].map((one) => ({ brokers: [sasl], sasl: one })),
    ];
    for (const [index, way] of ways.entries()) {
      await shop.topic.send(clicks(index));
      expect((await shop.read(through({ ...way, tls: true }))).tables[BRONZE].rows).toBe(index + 1);
    }
    expect(await pathsHolding(shop, shop.lake, KAFKA_USER.KAFKA_PASSWORD)).toEqual([]);
  });

  test('a broker that is down is passed over', async () => {
    const shop = await topicShop();
    await shop.topic.send(clicks('a'));
    await shop.read(through({ brokers: [`127.0.0.1:${await freePort()}`, inject('kafka').address] }));
    expect(await shop.ids()).toEqual(['a']);
  });

  test('what is wrong is named, without a retry and without the password', async () => {
    const shop = await topicShop();
    const password = 'wrong-secret';
    const user = { ...KAFKA_USER, KAFKA_SSL_CA: certificate, KAFKA_PASSWORD: password };
    const cases = [
      [
        { brokers: [`127.0.0.1:${await freePort()}`] },
        {},
        /cannot be reached \(ECONNREFUSED\).*sources.user_events.kafka.brokers/,
      ],
      [{ topic: `${shop.topic.name}x` }, {}, /no topic.*Did you mean.*sources.user_events.kafka.topic/],
      [{ brokers: [tls] }, {}, /No Kafka broker answers.*kafka.tls/],
      [{ tls: true }, {}, /No Kafka broker answers.*kafka.tls/],
      [{ brokers: [tls], tls: true }, {}, /not trusted.*KAFKA_SSL_CA/],
      [{ brokers: [sasl], tls: true }, user, /sources.user_events.kafka.sasl/],
      [{ brokers: [tls], tls: true, sasl: 'plain' }, user, /does not take PLAIN.*kafka.sasl/],
      [{ brokers: [sasl], tls: true, sasl: 'plain' }, {}, /Set KAFKA_USERNAME and KAFKA_PASSWORD/],
      [{ brokers: [sasl], tls: true, sasl: 'plain' }, user, /refused the user.*KAFKA_PASSWORD/],
      [{ brokers: [sasl], tls: true, sasl: 'scram-sha-512' }, user, /refused the user.*KAFKA_PASSWORD/],
      [{ brokers: [`shop:${password}@127.0.0.1:1`] }, {}, /kafka.brokers.0 is wrong: expected host:port/],
    ];
    for (const [kafka, env, message] of cases) {
      vi.unstubAllEnvs();
      stubEnv(env);
      const error = await shop.read(through(kafka)).catch((thrown) => thrown);
      expect.soft(error.message).toMatch(message);
      expect.soft(error.kind).not.toBe('transient');
      expect.soft(error.stack).not.toContain(password);
    }
    expect(existsSync(shop.lake)).toBe(false);
  });

  test("a workflow's argument cannot lead a worker to another server", async () => {
    const shop = await topicShop();
    const worker = await serve(shop);
    const refused = (input) => worker.run(BRONZE, input).catch((error) => error.message);
    expect(await refused(through({ brokers: ['127.0.0.1:1'] }))).toMatch(/cannot set sources.user_events.kafka/);
    expect(await refused({ sources: { user_events: { postgres: { table: 'x' } } } })).toMatch(
      /cannot set sources.user_events.postgres/,
    );
    expect(await refused({ publish: { postgres: {} } })).toMatch(/cannot set publish/);
    expect((await refused(through({ failOnDataLoss: false }))).status).toBe('completed');
  });

  test('a broker that is killed in mid-read is waited for, and nothing is lost', async () => {
    const broker = await startKafka();
    onTestFinished(broker.stop);
    const shop = await topicShop({ address: broker.address, settings: { retries: { attempts: 60, maxDelay: '1s' } } });
    for (let part = 0; part < 75; part++)
      await shop.topic.send(clicks(Array.from({ length: 4000 }, (_, at) => `${part}-${at}`)), part % 2);
    const run = shop.start(['run', BRONZE]);
    const staged = () => readdirSync(path.join(shop.lake, '_staging'), { recursive: true });
    await vi.waitFor(() => expect(staged().join()).toMatch(/scratch[^,]*json/), { timeout: 60_000, interval: 10 });
    await broker.kill();
    await broker.start();
    const { code, stderr } = await run.ended;
    expect([code, stderr]).toEqual([0, expect.stringContaining('retrying')]);
    expect(await shop.values(`SELECT count(*), count(DISTINCT event_id) FROM ${BRONZE}`)).toEqual([[300_000, 300_000]]);
  });
});

describe('PostgreSQL', () => {
  async function tableShop(postgres = {}) {
    const sql = await newDatabase();
    await sql('CREATE TABLE items AS SELECT id, md5(id::text) AS code FROM generate_series(1, 50000) AS id');
    const shop = quickShop({ sources: { items: { postgres: { table: 'items', ...postgres } } } });
    shop.write('models/counted.sql', 'SELECT count(*) AS n FROM items');
    return { ...shop, env: sql.env, count: () => shop.values('FROM counted') };
  }

  test('a URL in a variable, and a certificate that is checked', async () => {
    const shop = await tableShop({ urlEnv: 'SHOP_URL' });
    const { PGUSER, PGPASSWORD, PGHOST, PGPORT, PGDATABASE } = shop.env;
    const url = `postgresql://${PGUSER}:${PGPASSWORD}@${PGHOST}:${PGPORT}/${PGDATABASE}?sslmode=verify-full`;
    stubEnv({ PGPORT: '1', PGPASSWORD: 'other', SHOP_URL: url });
    await expect(shop.run('counted')).rejects.toThrow(/no trusted TLS connection.*Check SHOP_URL/);
    stubEnv({ SHOP_URL: `${url}&sslrootcert=${inject('postgres').certificate}` });
    await shop.run('counted');
    expect(await shop.count()).toEqual([50_000]);
    expect(await pathsHolding(shop, shop.lake, PGPASSWORD)).toEqual([]);
  });

  describe("libpq's options", () => {
    /** What the server knows of a connection with these options in its URL. */
    async function session({ PGUSER, PGPASSWORD, PGHOST, PGPORT }, options, env = {}) {
      vi.unstubAllEnvs();
      stubEnv({ ...env, SHOP_URL: `postgresql://${PGUSER}:${PGPASSWORD}@${PGHOST}:${PGPORT}/postgres?${options}` });
      const facts = `SELECT current_database() AS database, current_setting('application_name') AS name, version AS tls
                     FROM pg_stat_ssl WHERE pid = pg_backend_pid()`;
      const database = { setting: 'publish.postgres', urlEnv: 'SHOP_URL' };
      return inTransaction(database, '', async (client) => (await client.query(facts)).rows[0]);
    }

    test('are honoured', async () => {
      const { env } = await newDatabase();
      const home = quickShop().folder;
      mkdirSync(path.join(home, '.postgresql'));
      copyFileSync(inject('postgres').certificate, path.join(home, '.postgresql', 'root.crt'));
      const cases = [
        [`dbname=${env.PGDATABASE}`, {}, { database: env.PGDATABASE }],
        ['application_name=a+b', {}, { name: 'a+b' }],
        ['ssl_max_protocol_version=TLSv1.2', {}, { tls: 'TLSv1.2' }],
        ['sslmode=disable', { PGSSLMODE: 'require' }, { tls: null }],
        ['ssl=true', { PGSSLMODE: 'disable' }, { tls: 'TLSv1.3' }],
        ['channel_binding=require&target_session_attrs=read-write', {}, { tls: 'TLSv1.3' }],
        ['target_session_attrs=read-only&options=-c%20default_transaction_read_only%3Don', {}, { name: 'cartlake' }],
        ['sslmode=verify-full', { HOME: home }, { tls: 'TLSv1.3' }],
      ];
      for (const [options, variables, facts] of cases)
        expect.soft(await session(env, options, variables), options).toMatchObject(facts);
    });

    test('or refused, in a URL and in variables alike', async () => {
      const { env } = await newDatabase();
      const cases = [
        ['sslrootcert=system', {}, /no trusted TLS connection/],
        ['', { PGSSLROOTCERT: 'system' }, /no trusted TLS connection/],
        ['sslrootcert=system&sslmode=require', {}, /sslmode in SHOP_URL cannot be used.*verify-full/],
        ['sslmode=verify-ca', { HOME: quickShop().folder }, /Name the authority in sslrootcert/],
        ['channel_binding=require&sslmode=disable', {}, /does not offer the channel binding/],
        ['sslmode=disable', { PGCHANNELBINDING: 'require' }, /does not offer the channel binding/],
        ['target_session_attrs=standby', {}, /is not standby, as target_session_attrs asks/],
        ['', { PGTARGETSESSIONATTRS: 'read-only' }, /is not read-only/],
        ['gssencmode=require', {}, /gssencmode in SHOP_URL cannot be used.*disable or prefer/],
        ['sslmod=require', {}, /sslmod in SHOP_URL cannot be used.*not supported/],
        ['host=127.0.0.1,127.0.0.1', {}, /Give it one host/],
        ['', { PGSERVICE: 'shop' }, /PGSERVICE cannot be used for publish.postgres/],
        ['', { PGREQUIREAUTH: 'md5' }, /PGREQUIREAUTH cannot be used/],
      ];
      for (const [options, variables, message] of cases)
        await expect.soft(session(env, options, variables), options).rejects.toThrow(message);
    });

    test.each([
      ['asks for the password in clear text', [0x52, 0, 0, 0, 8, 0, 0, 0, 3]],
      ['asks for none', [0x52, 0, 0, 0, 8, 0, 0, 0, 0, 0x5a, 0, 0, 0, 5, 0x49]],
    ])('a required channel binding refuses a server that %s', async (_, answer) => {
      let received = '';
      const server = createServer((socket) => {
        socket.once('data', () => socket.write(Buffer.from(answer))).on('error', () => {});
        socket.on('data', (bytes) => (received += bytes)).on('close', () => server.close());
      }).listen(0, '127.0.0.1');
      await once(server, 'listening');
      const closed = once(server, 'close');
      const env = { ...inject('postgres').env, PGPORT: server.address().port };
      await expect(session(env, 'channel_binding=require&sslmode=disable')).rejects.toThrow(/channel binding/);
      await closed;
      expect(received).toContain(env.PGUSER);
      expect(received).not.toContain(env.PGPASSWORD);
    });
  });

  test('what is wrong is named, without a retry and without the password', async () => {
    const shop = await tableShop();
    const password = 'wrong-secret';
    const cases = [
      [{}, { PGPORT: String(await freePort()) }, /sources.items.postgres.*ECONNREFUSED.*PGHOST and PGPORT/],
      [{}, { PGPASSWORD: password }, /refused the user.*PGUSER and PGPASSWORD/],
      [{}, { PGPASSWORD: '' }, /needs a password.*PGPASSWORD/],
      [{}, { PGDATABASE: 'none' }, /"none" does not exist.*PGDATABASE/],
      [
        { table: 'public.itms' },
        {},
        /no table public.itms. Did you mean "public.items"\? Correct sources.items.postgres.table/,
      ],
      [{ table: 'items; DROP TABLE items' }, {}, /no table items; DROP/],
      [{ key: 'idd' }, {}, /sources.items.postgres.key is idd.*Did you mean "id"/],
      [{ key: 'id', cursor: 'changed' }, {}, /sources.items.postgres.cursor is changed/],
      [{ cursor: 'id' }, {}, /has a cursor and no key/],
      [{ urlEnv: 'SHOP_URL' }, {}, /names SHOP_URL, which is not set/],
      [{ urlEnv: 'SHOP_URL' }, { SHOP_URL: `postgres://shop:1/${password}@127.0.0.1/db` }, /SHOP_URL.*is not a URL/],
      [{ urlEnv: `postgres://shop:${password}@127.0.0.1/db` }, {}, /urlEnv is wrong: expected a variable's name/],
    ];
    for (const [postgres, env, message] of cases) {
      stubEnv({ ...shop.env, ...env });
      const error = await shop.run('counted', { sources: { items: { postgres } } }).catch((thrown) => thrown);
      expect.soft(error.message).toMatch(message);
      expect.soft(error.kind).not.toBe('transient');
      expect.soft(error.stack).not.toContain(password);
    }
  });

  test.each(['disable', 'require'])('a connection that breaks in mid-read is retried (sslmode %s)', async (mode) => {
    const shop = await tableShop({ key: 'id' });
    let cuts = 0;
    const proxy = createServer((near) => {
      const far = connect(shop.env.PGPORT, shop.env.PGHOST);
      for (const socket of [near, far])
        socket.on('error', () => {}).on('close', () => [near, far].map((one) => one.destroy()));
      far.on('data', () => far.bytesRead > 1_000_000 && cuts < 2 && !far.destroyed && ++cuts && far.destroy());
      near.pipe(far).pipe(near);
    }).listen(await freePort(), '127.0.0.1');
    onTestFinished(() => proxy.close());
    const env = { PGPORT: String(await vi.waitFor(() => proxy.address().port)), PGSSLMODE: mode };
    const { code, stderr } = await shop.start(['run', 'counted'], { env }).ended;
    expect([code, cuts], stderr).toEqual([0, 2]);
    expect(await shop.count()).toEqual([50_000]);
  });
});
