import { createHash, randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { inspect } from 'node:util';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { DataError, TransientError, UsageError } from '../../../core/errors.ts';
import {
  answer,
  cutReply,
  dropReply,
  passOn,
  refuse,
  stall,
  stripCondition,
  throttle,
} from '../../support/s3-proxy.ts';
import { contents, useS3 } from '../../support/s3-stores.ts';
import { temporaryFolder, writeFile } from '../../support/workspace.ts';

const onS3 = useS3();
const ALWAYS = Number.POSITIVE_INFINITY;
const failureOf = (promise) =>
  promise.then(
    () => expect.unreachable(),
    (error) => error,
  );

describe('put-if-absent', () => {
  test('the test server enforces If-None-Match', async () => {
    const { server } = await onS3();
    const headers = { 'If-None-Match': '*', 'x-amz-acl': 'public-read-write' };
    const put = () => fetch(`${server.endpoint}/${server.bucket}/taken`, { method: 'PUT', headers });
    expect([(await put()).status, (await put()).status]).toEqual([200, 412]);
  });

  test.each([
    ['ignores', stripCondition],
    ['does not support', refuse(501, 'NotImplemented')],
  ])('refuses a store that %s the condition, before it can do harm', async (words, fault) => {
    const { storage, proxy, root } = await onS3();
    await storage.write(`${root}/0.json`, 'theirs');
    proxy.inject(/^PUT/, fault, ALWAYS);
    for (const name of ['0.json', '1.json']) {
      const error = await failureOf(storage.create(`${root}/${name}`, 'ours'));
      expect(error).toBeInstanceOf(UsageError);
      expect(error.message).toContain(`${words} conditional writes`);
    }
    expect(await contents(storage, root)).toEqual({ '0.json': 'theirs' });
  });

  test('tries a store once', async () => {
    const { stores, proxy, root } = await onS3();
    for (const name of ['0', '1', '2']) await stores.open().create(`${root}/${name}`, '');
    expect(proxy.seen(/^PUT/)).toHaveLength(2 + 3);
  });

  test.each([
    ['its reply is lost', dropReply],
    ['a 500 hides its success', (request, response, forward) => forward().then(() => answer(500)(request, response))],
    ['a proxy sends it twice', (...exchange) => exchange[2]().then(() => passOn(...exchange))],
    ['the store asks to try again', refuse(409, 'ConditionalRequestConflict')],
  ])('tells a win from a loss when %s', async (_, fault) => {
    const { storage, proxy, root } = await onS3();
    for (const won of [true, false]) {
      const rule = proxy.inject(/^PUT .*0\.json/, fault);
      expect(await storage.create(`${root}/0.json`, 'same bytes')).toBe(won);
      expect(rule.left).toBe(0);
    }
  });
});

describe('listings', () => {
  test('pages through more than 1,000 keys, and deletes them', async () => {
    const { storage, proxy, root, server } = await onS3();
    const names = Array.from({ length: 1003 }, (_, index) => `${root}/${String(index).padStart(4, '0')}`);
    await server.addEmptyFiles([...names, `${root}/z/1`]);
    const rule = proxy.inject(/continuation-token/, throttle);
    const { files, folders } = await storage.list(root);
    expect([files.map((file) => file.location), folders, rule.left]).toEqual([names, [`${root}/z`], 0]);
    await storage.removeFolder(root);
    expect(proxy.seen(/^POST .*delete/)).toHaveLength(2);
    expect(await storage.walk(root)).toEqual([]);
  });

  test('passes over the markers that consoles make for folders', async () => {
    const { storage, root, server } = await onS3();
    await server.addEmptyFiles([`${root}/`, `${root}/a/`, `${root}/a/1`]);
    expect(await storage.list(root, { limit: 1 })).toEqual({ files: [], folders: [`${root}/a`] });
    expect(await contents(storage, root)).toEqual({ 'a/1': '' });
  });

  test.each([
    '<html><body>Welcome</body></html>',
    '',
    '<ListBucketResult><Name>b</Name><IsTruncated>true</IsTruncated></ListBucketResult>',
  ])('does not take %j for a folder’s content', async (body) => {
    const { storage, proxy, root } = await onS3();
    proxy.inject(/^GET/, answer(200, body));
    await expect(storage.list(root)).rejects.toThrow(DataError);
  });
});

describe('large files', () => {
  const bytes = randomBytes(17 * 2 ** 20);

  test('go up in parts, each retried alone, and are copied inside the store', async () => {
    const { storage, proxy, root } = await onS3();
    proxy.inject(/partNumber=2/, throttle);
    await storage.upload(writeFile(temporaryFolder(), 'large', bytes), `${root}/large`);
    expect([1, 2, 3].map((part) => proxy.seen(new RegExp(`partNumber=${part}`)).length)).toEqual([1, 2, 1]);
    expect(proxy.seen(/^POST .*uploadId/)).toHaveLength(1);
    await storage.copy(`${root}/large`, `${root}/copy`);
    expect(proxy.seen(/^PUT .*copy/).map(({ body }) => body.length)).toEqual([0]);
    expect(bytes.equals(await storage.read(`${root}/copy`))).toBe(true);
  });

  test('leave no parts behind when they fail, and stay on the disk', async () => {
    const { storage, proxy, root, server } = await onS3();
    const file = writeFile(temporaryFolder(), 'large', bytes);
    proxy.inject(/partNumber=2/, throttle, ALWAYS);
    await expect(storage.upload(file, `${root}/large`)).rejects.toThrow(TransientError);
    const uploads = await (await fetch(`${server.endpoint}/${server.bucket}?uploads`)).text();
    expect(uploads).toContain('ListMultipartUploadsResult');
    expect(uploads).not.toContain('<UploadId>');
    expect(bytes.equals(readFileSync(file))).toBe(true);
  });
});

describe('passing faults', () => {
  test.each([
    ['throttling', throttle],
    ['a gateway’s own page', answer(502, '<html><h1>Bad Gateway<br></html>')],
    ['a lost reply', dropReply],
  ])('every kind of request outlasts %s', async (_, fault) => {
    const { storage, proxy, root } = await onS3();
    let requests = 0;
    proxy.inject(/^/, (...exchange) => (requests++ % 2 === 0 ? fault : passOn)(...exchange), ALWAYS);
    await storage.write(`${root}/a`, 'a');
    await storage.copy(`${root}/a`, `${root}/b`);
    await storage.remove([`${root}/a`]);
    expect(await contents(storage, root)).toEqual({ b: 'a' });
    expect(readFileSync((await storage.localPaths([`${root}/b`]))[0], 'utf8')).toBe('a');
  });

  test('are tried a bounded number of times', async () => {
    const { storage, proxy, root } = await onS3();
    proxy.inject(/^/, throttle, ALWAYS);
    const error = await failureOf(storage.read(`${root}/a`));
    expect(error).toBeInstanceOf(TransientError);
    expect(error.message).toContain('answered 503 SlowDown, after 4 attempts');
    expect(proxy.seen()).toHaveLength(4);
  });

  test('a download that breaks off fails the attempt, and leaves no part of the file to the next', async () => {
    const { storage, proxy, root } = await onS3();
    const text = 'o'.repeat(300_000);
    const fetched = async () => readFileSync((await storage.localPaths([`${root}/a`]))[0], 'utf8');
    await storage.write(`${root}/a`, text);
    proxy.inject(/^GET/, cutReply, 2);
    await expect(fetched()).rejects.toThrow(TransientError);
    await expect(storage.read(`${root}/a`)).rejects.toThrow(TransientError);
    expect(await fetched()).toBe(text);
  });

  test('a connection that goes silent is given up, before or within the reply', async () => {
    const { storage, proxy, root } = await onS3({ s3: { requestHandler: { socketTimeout: 100 } } });
    const file = { location: `${root}/a`, tag: 'any' };
    const halfway = (_request, response) => response.writeHead(200, { 'content-length': 2 }).write('a');
    for (const fault of [stall, halfway]) {
      proxy.repair();
      proxy.inject(/^GET/, fault, ALWAYS);
      await expect(storage.read(`${root}/a`)).rejects.toThrow('cannot be reached (TimeoutError)');
      await expect(storage.localPaths([file])).rejects.toThrow('cannot be reached (TimeoutError)');
    }
  });

  test('cancelling a step ends its request', async () => {
    const cancel = new AbortController();
    const { storage, proxy, root } = await onS3({ signal: cancel.signal });
    proxy.inject(/^/, () => cancel.abort(new Error('cancelled')));
    await expect(storage.read(`${root}/a`)).rejects.toThrow('cancelled');
    expect(proxy.seen()).toHaveLength(1);
  });

  test('cancelling a step ends a download that has begun', async () => {
    const cancel = new AbortController();
    const { storage, proxy, root, cacheFolder } = await onS3({ signal: cancel.signal });
    proxy.inject(/^GET/, (_request, response) => response.writeHead(200, { 'content-length': 2 }).write('a'));
    const failure = failureOf(storage.localPaths([{ location: `${root}/a`, tag: 'any' }]));
    await expect
      .poll(async () => Object.values(await contents(storage, cacheFolder)), { timeout: 30_000 })
      .toEqual(['a']);
    cancel.abort(new Error('cancelled'));
    expect((await failure).message).toBe('cancelled');
  });

  test('a delete that fails inside a 200 reply is no success', async () => {
    const { storage, proxy, root } = await onS3();
    const refusal = (code) => answer(200, `<DeleteResult><Error><Code>${code}</Code></Error></DeleteResult>`);
    proxy.inject(/^POST/, refusal('InternalError'));
    proxy.inject(/^POST/, refusal('AccessDenied'));
    await expect(storage.remove([`${root}/a`])).rejects.toThrow(TransientError);
    await expect(storage.remove([`${root}/a`])).rejects.toThrow('access is denied');
  });
});

describe('errors', () => {
  const ECHO = 'dummy-access-key dummy-secret-key dummy-session-token';

  test.each([
    [refuse(403, 'InvalidAccessKeyId', ECHO), UsageError, 'rejects the credentials'],
    [refuse(403, 'AccessDenied', ECHO), UsageError, 'access is denied'],
    [refuse(400, 'AuthorizationHeaderMalformed', ECHO), UsageError, 'another region'],
    [refuse(400, 'InvalidArgument', ECHO), DataError, '400 InvalidArgument: *** *** ***.'],
    [refuse(400, ECHO), DataError, '400'],
    [refuse(503, ECHO), TransientError, '503'],
    [answer(400, ECHO), DataError, '400'],
  ])('name the cause and hold no secret (%#)', async (fault, kind, words) => {
    const { storage, proxy, root } = await onS3();
    proxy.inject(/^/, fault, ALWAYS);
    const error = await failureOf(storage.read(`${root}/a`));
    expect(error).toBeInstanceOf(kind);
    expect(error.message).toContain(words);
    expect(inspect(error, { depth: null, showHidden: true })).not.toContain('dummy-');
    expect(proxy.seen()).toHaveLength(kind === TransientError ? 4 : 1);
  });

  test('a password in a location or an endpoint is refused and not repeated', async () => {
    const { storage, proxy, root } = await onS3();
    const withPassword = await onS3({ s3: { endpoint: proxy.endpoint.replace('//', '//me:hunter2@') } });
    for (const read of [
      () => storage.read('s3://me:hunter2@b/a'),
      () => storage.read('s3://hunter2:a/b@c/d'),
      () => withPassword.storage.read(`${root}/a`),
    ]) {
      const error = await failureOf(read());
      expect(error).toBeInstanceOf(UsageError);
      expect(inspect(error)).not.toContain('hunter2');
    }
    expect(proxy.seen()).toEqual([]);
  });

  test('a missing bucket is not an empty one', async () => {
    const { storage } = await onS3();
    for (const method of ['list', 'read', 'create']) {
      await expect(storage[method]('s3://no-such-bucket/a', '')).rejects.toThrow('there is no bucket "no-such-bucket"');
    }
  });

  test('the endpoint may come from the environment', async () => {
    const { storage, proxy, root, server } = await onS3({ s3: { endpoint: undefined } });
    vi.stubEnv('AWS_ENDPOINT_URL_S3', proxy.endpoint);
    onTestFinished(() => vi.stubEnv('AWS_ENDPOINT_URL_S3', server.endpoint));
    proxy.inject(/^/, throttle, ALWAYS);
    await expect(storage.read(`${root}/a`)).rejects.toThrow(`${proxy.endpoint} answered 503`);
  });
});

test('every body goes with its MD5, and with no checksum that older stores refuse', async () => {
  const { storage, proxy, root } = await onS3();
  const md5 = (body) => createHash('md5').update(body).digest('base64');
  const large = randomBytes(17 * 2 ** 20);
  await storage.write(`${root}/a`, 'plain');
  await storage.create(`${root}/b`, 'conditional');
  await storage.upload(writeFile(temporaryFolder(), 'large', large), `${root}/c`);
  await storage.removeFolder(root);
  const sent = proxy.seen(/^(PUT|POST)/).filter(({ body }) => body.length > 0);
  expect(sent.filter(({ line }) => /partNumber|\?delete/.test(line)).length).toBeGreaterThanOrEqual(3);
  for (const { line, headers, body } of sent) {
    expect(headers['content-md5'], line).toBe(md5(body));
    expect(Object.keys(headers).join(), line).not.toContain('checksum');
  }
});
