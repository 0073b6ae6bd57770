import fs from 'node:fs';
import http from 'node:http';
import { describe, expect, test } from 'vitest';
import { ok } from '../support/captures.js';
import {
  converse,
  dial,
  echoServer,
  eventually,
  freePort,
  hasIPv6,
  httpProxy,
  httpServer,
  request,
  serve,
  tcpServer,
  watch,
} from '../support/net.js';
import { bytesOf, snapshot, tempDir } from '../support/trees.js';

const ask = (method, port, path, ...headers) =>
  `${method} http://127.0.0.1:${port}${path} HTTP/1.1\r\n${[`Host: 127.0.0.1:${port}`, ...headers].join('\r\n')}\r\n\r\n`;
const named = (name) => httpServer(async (req, res) => res.end(`${name} ${req.url} ${await bytesOf(req)};`));

/** A server that the test drives by hand, with a client of the proxy. */
async function byHand(options) {
  const peers = [];
  const port = await tcpServer((socket) => peers.push(watch(socket)));
  const proxy = await httpProxy(options);
  return {
    ...proxy,
    port,
    client: dial(proxy.address),
    server: (i = 0) => eventually(() => peers[i] ?? expect.fail('no connection')),
  };
}

test('keeps order, case, duplicates and the target; drops what is for one hop; records what the client saw', async () => {
  const { port, client, server, closed, logs } = await byHand();
  const sent = ask(
    'GET',
    port,
    '/a/../b%2f?',
    'x-ODD: \xe9',
    'Connection: X-A',
    'X-A: 1',
    'Proxy-Authorization: Basic eA==',
    'Proxy-Connection: keep-alive',
    'x-odd: 2',
  );
  client.socket.write(sent, 'latin1');
  const origin = await server();
  await origin.hears('\r\n\r\n');
  expect(origin.text).toBe(`GET /a/../b%2f? HTTP/1.1\r\nHost: 127.0.0.1:${port}\r\nx-ODD: \xe9\r\nx-odd: 2\r\n\r\n`);
  origin.socket.write(ok('body', 'Set-Cookie: a=1', 'Keep-Alive: timeout=5', 'set-cookie: b=2'));
  await client.hears('body');
  expect(client.text).toBe(ok('body', 'Set-Cookie: a=1', 'set-cookie: b=2'));
  client.socket.end();
  expect(await closed()).toMatchObject({
    mode: 'http',
    server: `127.0.0.1:${port}`,
    output: sent,
    input: client.text,
    reason: 'client-end',
  });
  expect(logs).toEqual([expect.stringMatching(/^conn 0 {2}GET http:\S+\/a\/\.\.\/b%2f\? 200 4 bytes \d+ ms$/)]);
});

test('pipelined requests for two hosts each reach their own, over kept connections', async () => {
  const sockets = new Set();
  const a = await httpServer((req, res) => res.end(`a ${sockets.add(req.socket).size};`));
  const b = await named('b');
  const text = await converse(
    (await httpProxy()).address,
    `${ask('GET', a, '/')}${ask('POST', b, '/p', 'Transfer-Encoding: chunked')}2\r\nhi\r\n0\r\n\r\n${ask('HEAD', b, '/')}${ask('GET', a, '/')}`,
  );
  expect([text.match(/[ab] [^;\r]*;/g), text.match(/200 OK/g).length]).toEqual([['a 1;', 'b /p hi;', 'a 1;'], 4]);
});

test('a kept connection that turns out dead is replaced', async () => {
  const { port, client, server } = await byHand();
  client.socket.write(ask('GET', port, '/1') + ask('GET', port, '/2'));
  const first = await server();
  first.socket.write(ok('one'));
  await first.hears('/2');
  first.socket.destroy();
  (await server(1)).socket.write(ok('two'));
  await client.hears('two');
  expect(client.text).toBe(ok('one') + ok('two'));
});

test('100 and 103 are relayed, and both bodies stream and are recorded as they come', async () => {
  const { port, client, server, archive } = await byHand();
  client.socket.write(ask('POST', port, '/', 'Expect: 100-continue', 'Transfer-Encoding: chunked'));
  const origin = await server();
  origin.socket.write('HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n');
  await client.hears('100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n');
  client.socket.write('2\r\nup\r\n');
  await origin.hears('up');
  origin.socket.write('HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n5\r\nevent\r\n');
  await client.hears('event');
  await eventually(async () =>
    expect(String(await bytesOf((await archive.connection(0)).stream('input')))).toContain('event'),
  );
  client.socket.resetAndDestroy();
  await origin.done;
});

test('the head timeout does not cut a slow upload', async () => {
  const { port, client, server } = await byHand({ headTimeout: 200 });
  client.socket.write(`${ask('POST', port, '/', 'Content-Length: 2')}a`);
  const origin = await server();
  await new Promise((resolve) => setTimeout(resolve, 1200));
  client.socket.write('b');
  await origin.hears('\r\n\r\nab');
  expect(client.text).toBe('');
});

test('an early final response reaches a client that is still uploading', async () => {
  const port = await tcpServer((socket) =>
    socket.once('data', () =>
      socket.pause().write('HTTP/1.1 413 Too Large\r\nContent-Length: 2\r\n\r\nno', () => socket.destroy()),
    ),
  );
  const text = await converse(
    (await httpProxy()).address,
    ask('POST', port, '/', 'Content-Length: 8000000') + 'x'.repeat(8_000_000),
  );
  expect(text).toMatch(/^HTTP\/1\.1 413 .*Connection: close\r\n\r\nno$/s);
});

test('an upgrade is tunnelled after 101, and a 403 is relayed whole', async () => {
  const { port, client, server } = await byHand();
  const upgrade = ask('GET', port, '/', 'Connection: keep-alive, Upgrade', 'Upgrade: websocket');
  client.socket.write(upgrade);
  const origin = await server();
  origin.socket.write('HTTP/1.1 403 Forbidden\r\nContent-Length: 6\r\n\r\ndenied');
  await client.hears('denied');
  client.socket.write(`${upgrade}early`);
  await eventually(() => expect(origin.text.match(/Upgrade: websocket\r\nConnection: Upgrade/g)).toHaveLength(2));
  origin.socket.write('HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\r\nfirst');
  await Promise.all([client.hears('\r\n\r\nfirst'), origin.hears('early')]);
});

test('a response that is cut off is not made to look whole', async () => {
  const port = await tcpServer((socket) =>
    socket.once('data', () => socket.end('HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhalf')),
  );
  const { address, closed } = await httpProxy();
  await expect(request(address, `http://127.0.0.1:${port}/`)).rejects.toThrow('aborted');
  expect((await closed()).error).toMatch('cut off');
});

test.each([['127.0.0.1', '127.0.0.1'], ...(hasIPv6 ? [['::1', '[::1]']] : [])])(
  'CONNECT to %s with the payload in the same write',
  async (host, shown) => {
    const target = `${shown}:${await echoServer({ host, port: 0 })}`;
    const { address, closed } = await httpProxy();
    expect(await converse(address, `CONNECT ${target} HTTP/1.1\r\n\r\npayload`)).toBe(
      'HTTP/1.1 200 Connection established\r\n\r\npayload',
    );
    expect(await closed()).toMatchObject({ mode: 'tunnel', target, output: 'payload', input: 'payload' });
  },
);

test('an upstream failure is a 502 or 504 that names the cause', async () => {
  const [{ address }, port] = [await httpProxy(), await freePort()];
  expect(await converse(address, ask('GET', port, '/'))).toMatch(/^HTTP\/1\.1 502 .*connection refused/s);
  expect(await converse(address, `CONNECT 127.0.0.1:${port} HTTP/1.1\r\n\r\n`)).toMatch(
    /^HTTP\/1\.1 502 .*connection refused/s,
  );
  expect(await converse(address, ask('GET', await tcpServer((socket) => socket.end('SSH-2.0\r\n')), '/'))).toMatch(
    /502 .*does not speak HTTP/s,
  );
  const stalled = await httpProxy({ via: `http://127.0.0.1:${await tcpServer(() => {})}`, connectTimeout: 100 });
  expect(await converse(stalled.address, `CONNECT 127.0.0.1:${port} HTTP/1.1\r\n\r\n`)).toMatch(
    /^HTTP\/1\.1 504 .*timed out/s,
  );
  expect(await converse(address, `CONNECT localhost:${address.port} HTTP/1.1\r\n\r\n`)).toMatch(
    /508 .*this proxy itself/s,
  );
});

describe('bad requests', () => {
  test.each([
    ['junk', () => 'hello there\r\n\r\n', 400],
    [
      'both framings',
      (port) => `${ask('POST', port, '/', 'Content-Length: 5', 'Transfer-Encoding: chunked')}0\r\n\r\n`,
      400,
    ],
    ['two lengths', (port) => `${ask('POST', port, '/', 'Content-Length: 1', 'Content-Length: 2')}ab`, 400],
    ['a signed length', (port) => `${ask('POST', port, '/', 'Content-Length: +1')}a`, 400],
    ['chunked not last', (port) => ask('POST', port, '/', 'Transfer-Encoding: chunked, gzip'), 400],
    ['a space before the colon', (port) => ask('POST', port, '/', 'Content-Length : 1'), 400],
    ['a folded line', (port) => ask('GET', port, '/', 'A: 1', ' B: 2'), 400],
    ['two hosts', (port) => ask('GET', port, '/', 'Host: other'), 400],
    ['a bad chunk size', (port) => `${ask('POST', port, '/', 'Transfer-Encoding: chunked')}zz\r\n`, 400],
    ['another scheme', () => 'GET ftp://127.0.0.1/ HTTP/1.1\r\n\r\n', 400],
    ['a CONNECT without a port', () => 'CONNECT localhost HTTP/1.1\r\n\r\n', 400],
    ['a huge head', (port) => ask('GET', port, '/', `X: ${'x'.repeat(300_000)}`), 431],
  ])('%s', async (_, make, status) => {
    let reached = 0;
    const port = await httpServer((_req, res) => res.end(`${++reached}`));
    const { address } = await httpProxy();
    expect(await converse(address, make(port))).toMatch(new RegExp(`^HTTP/1.1 ${status} `));
    expect((await request(address, `http://127.0.0.1:${port}/`)).body).toBe('1');
  });

  test('a head of 64 KiB passes, and one that never ends is timed out', async () => {
    const port = await serve(http.createServer({ maxHeaderSize: 200_000 }, (_req, res) => res.end('fine')));
    expect(await converse((await httpProxy()).address, ask('GET', port, '/', `X: ${'x'.repeat(65_536)}`))).toMatch(
      /fine$/,
    );
    const { client } = await byHand({ headTimeout: 300 });
    client.socket.write('GET http://');
    await client.done;
    expect(client.text).toMatch(/^HTTP\/1\.1 408 /);
  });
});

test('--auth guards requests and tunnels, and no credentials reach the archive', async () => {
  const port = await named('a');
  const { address, proxy, fsys, logs } = await httpProxy({ auth: 'me:s3cret' });
  const [right, wrong] = ['me:s3cret', 'me:s3cre'].map((it) => `Proxy-Authorization: Basic ${btoa(it)}`);
  const connect = (header) => `CONNECT 127.0.0.1:${port} HTTP/1.1\r\n${header}\r\n\r\n`;
  const cases = [
    [ask('GET', port, '/'), 407],
    [ask('GET', port, '/', wrong) + ask('GET', port, '/', right), 407],
    [connect(wrong), 407],
    [ask('GET', port, '/', right), 200],
    [connect(right), 200],
    [ask('GET', port, '/', right, 'bad line'), 400],
  ];
  for (const [text, status] of cases) expect(await converse(address, text)).toMatch(new RegExp(`^HTTP/1.1 ${status} `));
  await proxy.close();
  expect(JSON.stringify([await snapshot(fsys), logs])).not.toContain(btoa('me:s3c'));
});

test('/pac is generated, or read afresh from a file or a URL', async () => {
  const { address } = await httpProxy({ auth: 'a:b' });
  expect((await request(address, '/pac')).body).toContain(`return "PROXY ${address}";`);
  const pac = `${tempDir()}/proxy.pac`;
  fs.writeFileSync(pac, 'one');
  const url = `http://127.0.0.1:${await httpServer((_req, res) => res.end(fs.readFileSync(pac)))}/`;
  for (const proxy of [await httpProxy({ pac }), await httpProxy({ pac: url })]) {
    for (const text of ['two', 'three']) {
      fs.writeFileSync(pac, text);
      expect((await request(proxy.address, '/pac')).body).toBe(text);
      expect((await request(proxy.address, `http://${proxy.address}/pac`)).body).toBe(text);
    }
  }
});
