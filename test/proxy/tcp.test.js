import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import { Duplex, PassThrough } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import tls from 'node:tls';
import { faultFS } from 'ebfs/fstest';
import { memFS } from 'ebfs/memfs';
import { startProxy } from 'ebfs/proxy';
import { expect, test } from 'vitest';
import { parseListen } from '../../src/net/address.js';
import { forward } from '../../src/proxy/forward.js';
import {
  converse,
  dial,
  echoServer,
  eventually,
  freePort,
  hasIPv6,
  serve,
  tcpProxy,
  tcpServer,
  watch,
} from '../support/net.js';
import { newAuthority } from '../support/tls.js';
import { tempDir } from '../support/trees.js';

const digest = (text) => createHash('sha256').update(text, 'latin1').digest('hex');

test('forwards and records any bytes unchanged, and logs a line', async () => {
  const { address, closed, logs } = await tcpProxy(await echoServer());
  const data = randomBytes(3_000_000).toString('latin1');
  expect(digest(await converse(address, data))).toBe(digest(data));
  const { output, input, reason } = await closed();
  expect([digest(output), digest(input), reason]).toEqual([digest(data), digest(data), 'client-end']);
  await eventually(() => expect(logs).toEqual([expect.stringMatching(/^conn 0 .* 6000000 bytes/)]));
});

test('the answer to a client that has half-closed arrives and is recorded', async () => {
  const { address, closed } = await tcpProxy(
    await tcpServer((socket) => socket.resume().on('end', () => setTimeout(() => socket.end('late'), 2000))),
  );
  expect(await converse(address, 'ask')).toBe('late');
  expect((await closed()).kinds).toEqual(['output', 'client-disconnect', 'input']);
});

test('a server that speaks first is heard at once', async () => {
  const { address, closed } = await tcpProxy(await tcpServer((socket) => socket.resume().end('hello')));
  const client = dial(address);
  await client.done;
  client.socket.end('bye');
  expect(await closed()).toMatchObject({ kinds: ['input', 'server-disconnect', 'output'], reason: 'server-end' });
});

test.each(['', 'last words'])("the server's reset reaches the client as one (after %j)", async (words) => {
  const { address, closed } = await tcpProxy(
    await tcpServer((socket) => socket.once('data', () => socket.write(words, () => socket.resetAndDestroy()))),
  );
  const client = dial(address);
  client.socket.write('go');
  expect(await closed()).toMatchObject({ reason: 'server-reset', input: words });
  // Node itself takes a reset that comes with data for an end, but can no longer write.
  const outcome =
    (await client.done) === 'end'
      ? await new Promise((done) => client.socket.write('x', (error) => done(error?.code)))
      : 'ECONNRESET';
  expect(outcome).toMatch(/ECONNRESET|EPIPE/);
});

test('the answer of a server that closes in mid-upload is recorded', async () => {
  const { address, closed } = await tcpProxy(
    await tcpServer((socket) => socket.once('data', () => socket.pause().write('too large', () => socket.destroy()))),
  );
  for (let uid = 0; uid < 10; uid++) {
    await converse(address, 'x'.repeat(8_000_000));
    expect(await closed(uid)).toMatchObject({ input: 'too large', reason: 'server-reset' });
  }
});

test("the client's reset reaches the server as one", async () => {
  let server;
  const port = await tcpServer((socket) => {
    server = watch(socket);
    socket.write('hi');
  });
  const { address, closed } = await tcpProxy(port);
  const client = dial(address);
  await client.hears('hi');
  client.socket.resetAndDestroy();
  expect([await server.done, (await closed()).reason]).toEqual(['ECONNRESET', 'client-reset']);
});

test.each([
  ['refuses', async () => `127.0.0.1:${await freePort()}`, /refused/],
  // A label this long fails in the resolver library, so no query leaves the machine.
  ['does not resolve', async () => `${'x'.repeat(70)}.invalid:80`, /does not resolve/],
])('a destination that %s is recorded with the cause, and the proxy lives', async (_, destination, cause) => {
  const { address, closed } = await tcpProxy(await destination());
  for (const uid of [0, 1]) {
    await dial(address).done;
    expect(await closed(uid)).toMatchObject({ reason: 'error', error: expect.stringMatching(cause) });
  }
});

/** A server that sends up to 512 MiB as fast as it may. */
async function firehose() {
  const state = { sent: 0 };
  state.port = await tcpServer(async (socket) => {
    state.closed = new Promise((resolve) => socket.on('close', resolve));
    for (; state.sent < 512 && !socket.destroyed; state.sent++) {
      await new Promise((done) => socket.write(Buffer.alloc(2 ** 20), done));
    }
  });
  state.stalled = async () => {
    for (let before = -1; before !== state.sent || before === 0; await sleep(300)) before = state.sent;
    return state.sent;
  };
  return state;
}

test('a slow reader holds the sender back, and one that quits closes it', async () => {
  const server = await firehose();
  const client = net.connect((await tcpProxy(server.port)).address).on('error', () => {});
  expect(await server.stalled()).toBeLessThan(100);
  client.destroy();
  await server.closed;
});

test('a slow disk holds the sender back', async () => {
  const [server, fsys, gate] = [await firehose(), memFS(), new PassThrough()];
  const opened = once(gate, 'open');
  const { address } = await tcpProxy(server.port, {
    archive: { ...fsys, append: (...args) => opened.then(() => fsys.append(...args)) },
  });
  const client = net
    .connect(address)
    .on('error', () => {})
    .resume();
  const sent = await server.stalled();
  client.destroy();
  gate.emit('open');
  expect(sent).toBeLessThan(100);
});

test('forwarding goes on when the disk is full', async () => {
  const archive = faultFS(memFS(), { op: 'write', path: '*/seg-*', error: 'ENOSPC' });
  const { address, closed, proxy, warnings } = await tcpProxy(await echoServer(), { archive });
  for (const uid of [0, 1]) {
    expect(await converse(address, 'x'.repeat(9_000_000))).toHaveLength(9_000_000);
    expect((await closed(uid)).truncated).toBe(true);
  }
  expect([proxy.recordingFailed, warnings.length]).toEqual([true, 1]);
});

test('no write is larger than the block size, also where writes could be joined', async () => {
  const sizes = [];
  const slow = new Duplex({
    read() {},
    writev(pieces, done) {
      sizes.push(pieces.reduce((sum, { chunk }) => sum + chunk.length, 0));
      setImmediate(done);
    },
  });
  const client = new Duplex({ read() {}, write: (_data, _encoding, done) => done() });
  const ended = forward(client, slow, { write: () => true, disconnect() {} }, { blockSize: 10 });
  for (const piece of ['x'.repeat(25), 'x'.repeat(8), 'x'.repeat(8), null]) client.push(piece);
  slow.push(null);
  await ended;
  expect(sizes).toEqual([10, 10, 5, 8, 8]);
});

test.each(['127.0.0.1', 'localhost', '0.0.0.0', '[::ffff:127.0.0.1]'])(
  'the proxy itself, as %s, is refused with the reason',
  async (host) => {
    const port = await freePort();
    await expect(startProxy({ destination: `${host}:${port}`, archive: memFS() })).rejects.toThrow(
      `127.0.0.1:${port}: that is the destination itself`,
    );
  },
);

test('localhost reaches a server that has only IPv4', async () => {
  const { address, closed } = await tcpProxy(`localhost:${await echoServer()}`);
  expect([await converse(address, 'hi'), (await closed()).address]).toEqual([
    'hi',
    expect.stringMatching(/^127\.0\.0\.1:/),
  ]);
});

test.skipIf(!hasIPv6)('IPv6 on both sides', async () => {
  const { address, closed } = await tcpProxy(`[::1]:${await echoServer({ host: '::1', port: 0 })}`, {
    listen: '[::1]:0',
  });
  expect([await converse(address, 'hi'), (await closed()).client, `${address}`]).toEqual([
    'hi',
    expect.stringMatching(/^\[::1\]:/),
    `[::1]:${address.port}`,
  ]);
});

test('Unix sockets on both sides', async () => {
  const dir = tempDir();
  await echoServer({ path: `${dir}/server` });
  const { address, closed } = await tcpProxy(`unix:${dir}/server`, { listen: `unix:${dir}/proxy` });
  expect([await converse(address, 'hi'), (await closed()).reason]).toEqual(['hi', 'client-end']);
  await expect(
    startProxy({ destination: `unix:${dir}/./x`, listen: `unix:${dir}/x`, archive: memFS() }),
  ).rejects.toThrow('itself');
});

test('tls:// is plain on our side and verified on the other', async () => {
  const authority = await newAuthority();
  const port = await serve(
    tls.createServer({ ...(await authority.leaf('localhost')), allowHalfOpen: true }, (socket) => socket.pipe(socket)),
  );
  const trusting = await tcpProxy(`tls://localhost:${port}`, { upstreamCA: authority.path });
  expect([await converse(trusting.address, 'hi'), await trusting.closed()]).toMatchObject([
    'hi',
    { input: 'hi', tls: true },
  ]);
  for (const [destination, options] of [
    [`tls://localhost:${port}`, {}],
    [`tls://127.0.0.1:${port}`, { upstreamCA: authority.path }],
  ]) {
    const { address, closed } = await tcpProxy(destination, options);
    expect([await converse(address, 'hi'), (await closed()).error]).toEqual([
      '',
      expect.stringContaining('certificate'),
    ]);
  }
});

test.each([
  [undefined, '127.0.0.1', 80],
  [':8080', '127.0.0.1', 8080],
  ['0.0.0.0', '0.0.0.0', 80],
  ['10.0.0.1:0', '10.0.0.1', 0],
  ['[::1]:81', '::1', 81],
  ['::', '::', 80],
  ['8080', '127.0.0.1', 8080],
])('-i %s', (text, host, port) => {
  expect(parseListen(text, 80)).toEqual({ host, port });
});

test('an archive with an unknown scheme is refused by name', async () => {
  await expect(
    startProxy({ destination: `127.0.0.1:${await echoServer()}`, listen: 0, archive: 'gs://bucket/x' }),
  ).rejects.toThrow('gs://');
});
