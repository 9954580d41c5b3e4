import { once } from 'node:events';
import { createServer, request as httpRequest } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { s3Environment } from './s3.ts';

// A fault is `(request, response, forward)`; `forward()` asks the real server and gives its whole reply.

const send = (response, { status, headers, body }) => response.writeHead(status, headers).end(body);

export const passOn = async (_request, response, forward) => send(response, await forward());

export const answer = (status, body) => (_request, response) => send(response, { status, body });

export const refuse = (status, code, message = code) =>
  answer(status, `<Error><Code>${code}</Code><Message>${message}</Message></Error>`);

export const throttle = refuse(503, 'SlowDown');

/** The store does the work, and the client never hears of it. */
export const dropReply = async (_request, response, forward) => {
  await forward();
  response.destroy();
};

export const cutReply = async (_request, response, forward) => {
  const { status, headers, body } = await forward();
  response.writeHead(status, headers).write(body.subarray(0, body.length / 2), () => response.destroy());
};

export const stall = () => {};

export const stripCondition = (request, response, forward) => {
  delete request.headers['if-none-match'];
  return passOn(request, response, forward);
};

/** What AWS documents of a directory bucket: sessions, listings in no order, and neither StartAfter nor Content-MD5. */
export async function asDirectoryBucket(request, response, forward) {
  // For an endpoint that is an IP address, the SDK doubles the slash after such a bucket.
  request.url = request.url.replace('--x-s3//', '--x-s3/').replace('--x-s3/?', '--x-s3?');
  const [path, search] = request.url.split('?');
  const query = new URLSearchParams(search);
  if (query.has('session')) {
    const keys = ['SessionToken', 'SecretAccessKey', 'AccessKeyId'].map((key) => `<${key}>dummy</${key}>`).join('');
    const credentials = `<Credentials>${keys}<Expiration>2999-01-01T00:00:00Z</Expiration></Credentials>`;
    return send(response, { status: 200, body: `<CreateSessionResult>${credentials}</CreateSessionResult>` });
  }
  const isUpload = request.method === 'PUT' && request.headers['content-md5'];
  if (isUpload || query.has('start-after') || /[^/]$/.test(query.get('prefix') ?? ''))
    return refuse(501, 'NotImplemented')(request, response);
  if (!query.has('list-type')) return passOn(request, response, forward);

  const from = Number(query.get('continuation-token'));
  const to = from + Math.min(2, Number(query.get('max-keys')));
  query.delete('continuation-token');
  query.set('max-keys', '100000');
  request.url = `${path}?${query}`;
  const whole = String((await forward()).body);
  const entries = (whole.match(/<(Contents|CommonPrefixes)>.*?<\/\1>/gs) ?? []).reverse();
  const next = to < entries.length ? `<NextContinuationToken>${to}</NextContinuationToken>` : '';
  const head = `<IsTruncated>${next !== ''}</IsTruncated>${next}${/<EncodingType>.*?<\/EncodingType>/.exec(whole) ?? ''}`;
  send(response, {
    status: 200,
    body: `<ListBucketResult>${head}${entries.slice(from, to).join('')}</ListBucketResult>`,
  });
}

/** A loopback proxy in front of `startS3()`'s server. Requests are matched and logged as "PUT /bucket/key?query". */
export async function startProxy(upstream) {
  const rules = [];
  const log = [];
  const server = createServer(async (request, response) => {
    try {
      const body = await buffer(request);
      const line = `${request.method} ${request.url}`;
      log.push({ line, headers: request.headers, body });
      const rule = rules.find(({ pattern, left }) => left > 0 && pattern.test(line));
      if (rule) rule.left--;
      await (rule?.fault ?? passOn)(request, response, () => forward(upstream, request, body));
    } catch {
      response.destroy();
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const endpoint = `http://127.0.0.1:${server.address().port}`;
  return {
    endpoint,
    env: s3Environment(endpoint),
    /** Gives the next `times` matching requests to `fault`. The rule's `left` counts down. */
    inject(pattern, fault, times = 1) {
      const rule = { pattern, fault, left: times };
      rules.push(rule);
      return rule;
    },
    repair: () => void rules.splice(0),
    seen: (pattern = /^/) => log.filter(({ line }) => pattern.test(line)),
    async stop() {
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await closed;
    },
  };
}

async function forward(upstream, { method, url, headers: { expect: _, ...headers } }, body) {
  const sent = httpRequest(upstream, { method, path: url, headers, agent: false }).end(body);
  const [reply] = await once(sent, 'response');
  return { status: reply.statusCode, headers: reply.headers, body: await buffer(reply) };
}
