import { once } from 'node:events';
import net from 'node:net';
import { expect, inject, test } from 'vitest';
import { answersGrpc } from '../../client/server/process.ts';

test('a port that is only open is not taken for the server', async () => {
  const mute = net.createServer((socket) => socket.end()).listen(0, '127.0.0.1');
  await once(mute, 'listening');
  expect(await answersGrpc(mute.address().port)).toBe(false);
  mute.close();
  expect(await answersGrpc(Number(inject('temporal').address.split(':')[1]))).toBe(true);
});
