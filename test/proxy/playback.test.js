import { once } from 'node:events';
import http from 'node:http';
import tls from 'node:tls';
import zlib from 'node:zlib';
import { memFS } from 'ebfs/memfs';
import { replay, startMock } from 'ebfs/proxy';
import { describe, expect, test } from 'vitest';
import WebSocket, { WebSocketServer } from 'ws';
import { connectionOf, get, ok, record } from '../support/captures.js';
import {
  converse,
  dial,
  echoServer,
  httpProxy,
  httpServer,
  request,
  serve,
  tcpProxy,
  tcpServer,
} from '../support/net.js';
import { newAuthority } from '../support/tls.js';
import { closing } from '../support/trees.js';

const post = (body) => `POST /a HTTP/1.1\r\nHost: h\r\nContent-Length: ${body.length}\r\n\r\n${body}`;
const mockOf = async (...scripts) => closing(await startMock({ archive: await record(memFS(), scripts) }));

describe('mock', () => {
  test('answers HTTP by method, target and body, and repeats in recorded order', async () => {
    const { address } = await mockOf(
      [get('/n'), ok('1'), post('x'), ok('ex')],
      [get('http://h/n'), ok('2'), post('y'), ok('why')],
    );
    const bodies = [];
    for (const body of ['y', 'x']) bodies.push((await request(address, '/a', { method: 'POST', body })).body);
    for (let i = 0; i < 3; i++) bodies.push((await request(address, '/n')).body);
    expect(bodies).toEqual(['why', 'ex', '1', '2', '2']);
  });

  test('a miss names the nearest recording', async () => {
    const mock = await mockOf([get('/health'), ok('')], [get('/users/1'), ok(''), post('x'), ok('')]);
    expect(await request(mock.address, '/users/2')).toMatchObject({
      statusCode: 501,
      body: expect.stringContaining('GET /users/1 (connection 1, exchange 0)'),
    });
    expect((await request(mock.address, '/a', { method: 'POST', body: 'z' })).body).toContain('another body');
    expect(mock.misses).toHaveLength(2);
  });

  test('answers from more connections than it keeps in memory, and names the nearest among them', {
    tags: 'long',
  }, async () => {
    const scripts = Array.from({ length: 300 }, (_, uid) =>
      Array.from({ length: 15 }, (_, i) => [get(`/item/${uid}/${i}`), ok(`${uid}.${i}`)]).flat(),
    );
    const { address } = await mockOf(...scripts);
    const textOf = async (path) => (await fetch(`http://${address}${path}`)).text();
    for (const uid of [...scripts.keys(), 0]) expect(await textOf(`/item/${uid}/14`)).toBe(`${uid}.14`);
    expect(await textOf('/item/287/3?page=2')).toContain('The nearest is GET /item/287/3 (connection 287, exchange 3)');
  });

  test('answers other protocols by their bytes, beside HTTP', async () => {
    const { address } = await mockOf(
      ['AUTH\r\n', '+OK\r\n', 'GET a\r\n', '1'],
      ['AUTH\r\n', '+OK\r\n', 'GET b\r\n', '2'],
      ['GET c\r\n', '3'],
      [get('/'), ok('web')],
    );
    expect([
      await converse(address, 'AUTH\r\nGET b\r\n'),
      await converse(address, 'GET c\r\n'),
      (await request(address, '/')).body,
    ]).toEqual(['+OK\r\n2', '3', 'web']);
    expect(await converse(address, 'AUTH\r\nGET z\r\n')).toMatch(
      /^\+OK\r\nebfs mock: no recording .*GET z.*segment 2 has "GET a/,
    );
  });

  test('speaks first where the server did, and plays like sessions in order', async () => {
    const { address } = await mockOf(['', '220 one\r\n', 'QUIT', '221'], ['', '220 two\r\n', 'QUIT', '221']);
    for (const greeting of ['220 one\r\n', '220 two\r\n']) {
      const client = dial(address);
      await client.hears(greeting);
      client.socket.write('QUIT');
      await client.done;
      expect(client.text).toBe(`${greeting}221`);
    }
  });

  test('keeps the recorded order of sessions that begin alike', async () => {
    const { address } = await mockOf(
      ['hi', 'ok', 'incr', '1'],
      ['hi', 'ok', 'ping', 'pong'],
      ['hi', 'ok', 'incr', '2'],
    );
    const answers = [];
    for (const word of ['ping', 'incr', 'incr']) answers.push(await converse(address, `hi${word}`));
    expect(answers).toEqual(['okpong', 'ok1', 'ok2']);
  });

  test('goes on by bytes after a switch of protocols, and so does replay', async () => {
    const turns = (answer) => [get('/', 'Upgrade: tcp'), 'HTTP/1.1 101 Yes\r\nUpgrade: tcp\r\n\r\n$ ', 'ls', answer];
    const { address } = await mockOf(turns('files'));
    const { differences } = await replay(await connectionOf(turns('other')), { destination: address });
    expect(differences).toMatchObject([{ recorded: 'other', received: 'files' }]);
  });

  test('keeps a connection whose messages say Transfer-Encoding: identity, and so does the HTTP proxy', async () => {
    const answer = ok('one', 'Transfer-Encoding: identity');
    const { address } = await mockOf([get('/a'), answer], [post('x'), ok('ex')]);
    const identityPost = post('x').replace('Host', 'Transfer-Encoding: identity\r\nHost');
    expect(await converse(address, get('/a') + identityPost)).toBe(answer + ok('ex'));
    const proxy = await httpProxy();
    expect(await converse(proxy.address, get(`http://${address}/a`).repeat(2))).toBe(answer + answer);
    // A server might frame this request in another way than the proxy.
    expect(await converse(proxy.address, identityPost.replace('/a', `http://${address}/a`))).toMatch(/^HTTP\/1.1 400/);
  });

  test('an archive with nothing in it is refused', async () => {
    await expect(startMock({ archive: memFS() })).rejects.toThrow('nothing to answer from');
  });
});

describe('replay', () => {
  const against = async (turns, port, options) =>
    replay(await connectionOf(turns), { destination: `127.0.0.1:${port}`, ...options });

  test('HTTP is the same in spite of dates and compression, and differences are placed', async () => {
    const port = await httpServer((req, res) =>
      res
        .writeHead(req.url === '/a' ? 200 : 500, { 'X-V': req.url, 'Content-Encoding': 'gzip' })
        .end(zlib.gzipSync('{"a":1,"b":2}')),
    );
    const same = [get('/a'), ok('{"a":1,"b":2}', 'X-V: /a', 'Date: then')];
    expect(await against([...same, ...same], port)).toEqual({ compared: 2, differences: [] });
    expect((await against([get('/b'), ok('{"a":1,"b":3}', 'X-V: 0')], port)).differences).toEqual([
      { where: 'exchange 0 (GET /b): status', recorded: '200', received: '500' },
      { where: 'exchange 0 (GET /b): header x-v', recorded: '0', received: '/b' },
      { where: 'exchange 0 (GET /b): body, line 3', recorded: '  "b": 3', received: '  "b": 2' },
    ]);
  });

  test('what the HTTP proxy recorded goes to its own hosts', async () => {
    const ports = await Promise.all(['a', 'b'].map((name) => httpServer((req, res) => res.end(name + req.url))));
    const { address, closed } = await httpProxy();
    await converse(address, ports.map((port) => get(`http://127.0.0.1:${port}/x`)).join(''));
    expect(await replay(await closed())).toEqual({ compared: 2, differences: [] });
  });

  test('other protocols go turn by turn', async () => {
    const port = await echoServer();
    const large = 'x'.repeat(9_000_000);
    expect(await against(['one', 'one', large, large], port)).toEqual({ compared: 2, differences: [] });
    expect((await against(['longer', 'lo!', 'two', 'two'], port)).differences).toEqual([
      { where: 'segment 1, line 1', recorded: 'lo!', received: 'longer' },
    ]);
    expect((await against(['one more', 'one'], port)).differences).toMatchObject([
      { where: expect.stringContaining('after the last'), received: ' more' },
    ]);
  });

  test('an endless answer ends, and trailers and cookie attributes count', async () => {
    const endless = await httpServer((_req, res) => {
      const timer = setInterval(() => res.write('x'), 50);
      res.on('close', () => clearInterval(timer));
    });
    expect((await against([get('/'), ok('xx')], endless)).differences).toHaveLength(1);
    const answer = (cookie, trailer) =>
      `HTTP/1.1 200 OK\r\nSet-Cookie: ${cookie}\r\nTransfer-Encoding: chunked\r\n\r\n0\r\nT: ${trailer}\r\n\r\n`;
    const port = await tcpServer((socket) => socket.end(answer('a=2', 13)));
    expect((await against([get('/'), answer('a=1; Secure', 0)], port)).differences).toHaveLength(2);
  });

  test('silence is a difference', async () => {
    const port = await tcpServer(() => {});
    expect((await against(['ask', 'answer'], port, { timeout: 100 })).differences).toMatchObject([
      { received: '(nothing)' },
    ]);
    expect((await against([get('/'), ok('')], port, { timeout: 100 })).differences).toMatchObject([
      { received: expect.stringContaining('no response') },
    ]);
  });
});

describe('replay of an intercepted connection', () => {
  /** Records a word that is said through a CONNECT to an IP address, under the name `api.test`. */
  async function intercepted(serverProtocol, clientProtocol) {
    const ours = await newAuthority();
    const theirs = await newAuthority();
    const handshakes = [];
    const server = tls.createServer(
      { ...(await theirs.leaf('api.test')), ALPNProtocols: [serverProtocol] },
      (socket) => {
        handshakes.push([socket.servername, socket.alpnProtocol]);
        socket.on('error', () => {}).once('data', () => socket.end('pong'));
      },
    );
    const path = `127.0.0.1:${await serve(server)}`;
    const { address, closed } = await httpProxy({ intercept: true, ...ours.files, upstreamCA: theirs.path });
    const [, socket] = await once(http.request({ ...address, method: 'CONNECT', path }).end(), 'connect');
    const client = tls.connect({
      socket,
      servername: 'api.test',
      ca: ours.certificate,
      ALPNProtocols: [clientProtocol],
    });
    client.resume().write('ping');
    await once(client, 'close');
    return { connection: await closed(), theirs, handshakes };
  }

  test.each([
    ['berry', 'berry', 'berry'],
    ['berry', 'http/1.1', false],
  ])('uses the recorded name, with a server of %s and a client of %s', async (ofServer, ofClient, agreed) => {
    const { connection, theirs, handshakes } = await intercepted(ofServer, ofClient);
    expect(await replay(connection, { upstreamCA: theirs.path })).toEqual({ compared: 1, differences: [] });
    expect(handshakes.at(-1)).toEqual(['api.test', agreed]);
  });

  test('checks another destination under its own name', async () => {
    const { connection, theirs } = await intercepted('berry', 'berry');
    const other = tls.createServer(await theirs.leaf('127.0.0.1'), (socket) => socket.resume().end('pong'));
    const destination = `tls://127.0.0.1:${await serve(other)}`;
    expect((await replay(connection, { destination, upstreamCA: theirs.path })).differences).toEqual([]);
  });
});

test('a recorded WebSocket can be replayed and mocked', async () => {
  const server = http.createServer();
  const perMessageDeflate = { threshold: 0 };
  new WebSocketServer({ server, perMessageDeflate }).on('connection', (socket) =>
    socket.on('message', (data) => socket.send(`re: ${data}`)),
  );
  async function chat(address, words) {
    const [client, heard] = [new WebSocket(`ws://${address}`, { perMessageDeflate }), []];
    client.on('open', () => client.send(words[0]));
    client.on('message', (data) =>
      heard.push(String(data)) < words.length ? client.send(words[heard.length]) : client.close(1000),
    );
    return [(await once(client, 'close'))[0], ...heard];
  }
  const { address, closed, fsys } = await tcpProxy(await serve(server));
  expect(await chat(address, ['one', 'two'])).toEqual([1000, 're: one', 're: two']);
  expect(await replay(await closed())).toEqual({ compared: 4, differences: [] });
  const mock = closing(await startMock({ archive: fsys }));
  expect(await chat(mock.address, ['one', 'two'])).toEqual([1000, 're: one', 're: two']);
  expect(await chat(mock.address, ['one', 'other'])).toEqual([1011, 're: one']);
});
