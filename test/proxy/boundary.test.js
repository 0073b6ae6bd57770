import { once } from 'node:events';
import tls from 'node:tls';
import { memFS } from 'ebfs/memfs';
import { startMock, startRelay } from 'ebfs/proxy';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { BufferedRecording } from '../../src/capture/recording.js';
import { MessageParser } from '../../src/protocols/http1/parser.js';
import { get, ok, record } from '../support/captures.js';
import {
  converse,
  dial,
  echoServer,
  eventually,
  httpProxy,
  httpServer,
  request,
  serve,
  tcpProxy,
  watch,
} from '../support/net.js';
import { newAuthority, throughTunnel } from '../support/tls.js';
import { closing } from '../support/trees.js';

/** Plants a bug: `method` throws wherever one of its arguments holds `word`. */
function plantBug(prototype, method, word = 'POISON') {
  const original = prototype[method];
  const spy = vi.spyOn(prototype, method).mockImplementation(function (...args) {
    if (args.some((arg) => String(arg).includes(word))) throw new TypeError('a planted bug');
    return original.apply(this, args);
  });
  onTestFinished(() => spy.mockRestore());
}

const FAILURE = 'unexpected failure: a planted bug';

async function tunnelled(options) {
  const [ours, theirs] = [await newAuthority(), await newAuthority()];
  const port = await serve(tls.createServer(await theirs.leaf('localhost'), (socket) => socket.pipe(socket)));
  const proxy = await httpProxy({ intercept: true, ...ours.files, upstreamCA: theirs.path, ...options });
  const open = async () => watch(await throughTunnel(proxy.address, `localhost:${port}`, { ca: ours.certificate }));
  return { ...proxy, open };
}

/** Each gives a proxy, and a way to open a connection on which what is sent comes back. */
const MODES = {
  async tcp(options) {
    const proxy = await tcpProxy(await echoServer(), options);
    return { ...proxy, open: () => dial(proxy.address) };
  },
  async tunnel(options) {
    const [proxy, port] = [await httpProxy(options), await echoServer()];
    const open = () => {
      const peer = dial(proxy.address);
      peer.socket.write(`CONNECT 127.0.0.1:${port} HTTP/1.1\r\n\r\n`);
      return peer;
    };
    return { ...proxy, open };
  },
  async http(options) {
    const [proxy, port] = [await httpProxy(options), await httpServer((req, res) => req.pipe(res))];
    const open = () => {
      const peer = dial(proxy.address);
      peer.socket.write(`POST http://127.0.0.1:${port}/ HTTP/1.1\r\nContent-Length: 99\r\n\r\n`);
      return peer;
    };
    return { ...proxy, open };
  },
  intercept: tunnelled,
};

async function say(peer, word) {
  peer.socket.write(word);
  await peer.hears(word);
  return peer;
}

describe.each(Object.keys(MODES))('%s', (mode) => {
  test('an exception resets its connection, is recorded and logged, and the others go on', async () => {
    plantBug(BufferedRecording.prototype, 'write');
    const { open, closed, logs, warnings } = await MODES[mode]();
    const victim = await say(await open(), 'first');
    const bystander = await say(await open(), 'second');
    victim.socket.write('POISON');
    expect(await victim.done).toBe('ECONNRESET');
    expect(await closed(0)).toMatchObject({ reason: 'error', error: FAILURE, input: expect.stringContaining('first') });
    await eventually(() => expect(logs.join('\n')).toMatch(new RegExp(`^conn 0 .*${FAILURE}`, 'm')));
    expect(warnings).toEqual([
      expect.stringMatching(/the connection from 127.* was reset after an unexpected failure/),
    ]);
    await say(bystander, 'still here');
    await say(await open(), 'new');
  });

  test.each([
    ['throws', () => JSON.parse('{')],
    ['rejects', async () => JSON.parse('{')],
  ])('an onLog that %s harms no connection, and is warned of once', async (_, onLog) => {
    const { open, closed, warnings } = await MODES[mode]({ onLog });
    for (const uid of [0, 1]) {
      (await say(await open(), 'hello')).socket.destroy();
      expect((await closed(uid)).input).toContain('hello');
    }
    await eventually(() => expect(warnings).toEqual([expect.stringMatching(/^onLog failed: .*JSON/)]));
  });
});

test('an onWarning that throws becomes a warning of the process', async () => {
  plantBug(BufferedRecording.prototype, 'write');
  const warned = once(process, 'warning');
  const { open } = await MODES.tcp({ onWarning: () => JSON.parse('{') });
  open().socket.write('POISON');
  expect((await warned)[0].message).toMatch('onWarning failed');
  await say(open(), 'next');
});

test('the mock and the relay outlive an exception too', async () => {
  const warnings = [];
  const onWarning = (text) => warnings.push(text);
  const mock = closing(await startMock({ archive: await record(memFS(), [[get('/a'), ok('fine')]]), onWarning }));
  const relay = closing(await startRelay({ listen: 0, onWarning }));
  const origin = `http://127.0.0.1:${await httpServer((_req, res) => res.end('fine'))}`;
  const relayed = (path) => request(relay.address, '/http', { method: 'POST', body: get(origin + path) });
  plantBug(MessageParser.prototype, 'push');

  expect(await converse(mock.address, get('/POISON'))).toBe('');
  await expect(relayed('/POISON')).rejects.toMatchObject({ code: 'ECONNRESET' });
  expect(warnings).toEqual([expect.stringContaining(FAILURE), expect.stringContaining(FAILURE)]);
  expect(await converse(mock.address, get('/a'))).toMatch(/fine$/);
  expect((await relayed('/a')).body).toMatch(/fine$/);
});

test('a TLS server that sends eight records and resets costs only its own connection', async () => {
  const [ours, theirs] = [await newAuthority(), await newAuthority()];
  let raw;
  const server = tls.createServer({ ...(await theirs.leaf('localhost')), noDelay: true }, (socket) =>
    socket
      .on('error', () => {})
      .once('data', async () => {
        for (let i = 0; i < 8; i++) await new Promise((resolve) => socket.write('x'.repeat(4096), resolve));
        raw.resetAndDestroy();
      }),
  );
  const port = await serve(server.on('connection', (socket) => (raw = socket)));
  const { address, closed, warnings } = await httpProxy({ intercept: true, ...ours.files, upstreamCA: theirs.path });
  for (let uid = 0; uid < 10; uid++) {
    const client = watch(await throughTunnel(address, `localhost:${port}`, { ca: ours.certificate }));
    client.socket.write('go');
    await client.done;
    expect(await closed(uid)).toMatchObject({ reason: 'server-reset', input: 'x'.repeat(8 * 4096) });
  }
  expect(warnings).toEqual([]);
});
