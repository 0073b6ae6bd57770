// What works without the HTTP proxy works through it, and what went wrong can be seen afterwards.
import { once } from 'node:events';
import http from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { startRelay } from 'ebfs/proxy';
import { describe, expect, test } from 'vitest';
import { ok } from '../support/captures.js';
import { converse, dial, eventually, httpProxy, httpServer, request, tcpServer, watch } from '../support/net.js';
import { bytesOf, closing, collect } from '../support/trees.js';

/**
 * Runs `client` against the server on `port`: as the control without a proxy, and then through one. It is given a
 * way to start requests with Node's client, on one kept connection. Both runs must have the same outcome.
 */
async function withAndWithout(port, client, options) {
  const proxy = await httpProxy(options);
  const outcomes = [];
  for (const [to, prefix] of [
    [port, ''],
    [proxy.address.port, `http://127.0.0.1:${port}`],
  ]) {
    const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
    const start = (method, path, headers) =>
      http.request({ host: '127.0.0.1', port: to, agent, method, path: prefix + path, headers });
    outcomes.push(await client(start).finally(() => agent.destroy()));
  }
  expect(outcomes[1]).toEqual(outcomes[0]);
  return { ...proxy, outcome: outcomes[0] };
}

async function answerTo(req) {
  const [response] = await once(req, 'response');
  return `${response.statusCode} ${await bytesOf(response)}`;
}

/** A server that answers the first bytes of each connection with `text`, and then does `after`. */
const saying = (text, after = (socket) => socket.end()) =>
  tcpServer((socket) => socket.once('data', () => socket.write(text, 'latin1', () => after(socket))));
const ask = (port, line = 'GET @/ HTTP/1.1', ...headers) =>
  `${[line.replace('@', `http://127.0.0.1:${port}`), ...headers].join('\r\n')}\r\n\r\n`;
const eventsOf = async (connection, name) => (await collect(connection.events())).filter(({ event }) => event === name);

describe.each([
  ['resets', (socket) => socket.resetAndDestroy()],
  ['closes', (socket) => socket.end()],
])('a server that %s a kept connection as a request arrives', (_, drop) => {
  const dropping = () =>
    httpServer((req, res) => {
      if (req.socket.used) return drop(req.socket);
      req.socket.used = true;
      req.resume().on('end', () => res.end('fresh'));
    });

  test.each([
    ['POST', 'body'],
    ['POST', ''],
    ['PUT', 'body'],
  ])('leaves it to the client to repeat a %s with the body %j', async (method, body) => {
    const { outcome, closed, logs } = await withAndWithout(await dropping(), async (start) => {
      await answerTo(start('GET', '/').end());
      const dropped = start(method, '/').end(body);
      const first = await answerTo(dropped).catch((error) => error.code);
      return [first, dropped.reusedSocket, await answerTo(start(method, '/').end(body))];
    });
    expect(outcome).toEqual(['ECONNRESET', true, '200 fresh']);
    expect(await closed(0)).toMatchObject({ input: expect.stringMatching(/fresh$/), error: expect.any(String) });
    expect(logs[1]).toMatch(/ - 0 bytes .* on a kept connection/);
  });

  test('has a GET repeated, which the log of the connection tells', async () => {
    const [port, { address, closed }] = [await dropping(), await httpProxy()];
    expect((await converse(address, ask(port, undefined, 'Host: h').repeat(2))).match(/fresh/g)).toHaveLength(2);
    expect(await eventsOf(await closed(), 'retry')).toMatchObject([{ error: expect.stringContaining('kept') }]);
  });
});

describe('an answer in the middle of an upload', () => {
  /** Answers at once, reads the body all the same, and ties what it has read to the connection. */
  const early = (status, bodies = []) =>
    tcpServer((socket) => {
      const peer = watch(socket);
      socket.once('data', async () => {
        socket.write(`HTTP/1.1 ${status} Early\r\nContent-Length: 2\r\n\r\nno`);
        await peer.hears('second half');
        bodies.push(peer.text.includes('first half second half'));
        socket.on('data', () => socket.write(ok('same connection')));
      });
    });

  test.each([
    [401, {}],
    [401, { Expect: '100-continue' }],
    [302, {}],
    [413, {}],
    [200, {}],
  ])('%i with %j: the upload ends, and both connections stay', async (status, headers) => {
    const bodies = [];
    const { outcome } = await withAndWithout(await early(status, bodies), async (start) => {
      const upload = start('POST', '/', { 'Content-Length': 22, ...headers });
      upload.write('first half ');
      const first = await answerTo(upload);
      const seen = bodies.length;
      upload.end('second half');
      await eventually(() => expect(bodies).toHaveLength(seen + 1));
      return [first, await answerTo(start('GET', '/').end())];
    });
    expect([outcome, bodies]).toEqual([
      [`${status} no`, '200 same connection'],
      [true, true],
    ]);
  });

  test('the upload ends too where the client asked to close', async () => {
    const [bodies, { address }] = [[], await httpProxy()];
    const client = dial(address);
    client.socket.write(
      `${ask(await early(202, bodies), 'PUT @/ HTTP/1.1', 'Content-Length: 22', 'Connection: close')}first half `,
    );
    await client.done;
    client.socket.end('second half');
    await eventually(() => expect(bodies).toEqual([true]));
  });

  test('a server that stops reading does not keep a client that has left', async () => {
    const port = await saying(ok('no'), (socket) => socket.pause());
    const { address, closed } = await httpProxy({ headTimeout: 300 });
    const upload = Buffer.from(ask(port, 'PUT @/ HTTP/1.1', 'Content-Length: 40000000') + 'x'.repeat(40_000_000));
    const client = dial(address);
    client.socket.write(upload);
    await client.hears('no');
    client.socket.destroy();
    expect((await closed()).input).toBe(ok('no'));
  });

  test('a client that has stopped sending is closed when the server closes', async () => {
    const port = await saying(ok('no'), (socket) => sleep(100).then(() => socket.end()));
    const client = dial((await httpProxy()).address);
    client.socket.write(`${ask(port, 'PUT @/ HTTP/1.1', 'Content-Length: 22')}half`);
    expect([await client.done, client.text]).toEqual(['end', ok('no')]);
  });
});

describe('what is no valid HTTP is kept, and named in the log', () => {
  const CHUNKED = 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n';
  test.each([
    ['the status 000', '', 'HTTP/1.1 000 Odd\r\nX: \xff\r\n\r\nbody', /^HTTP\/1\.1 502 .*It sent "HTTP\/1\.1 000 Odd/s],
    ['two lengths', '', 'HTTP/1.1 200 OK\r\nContent-Length: 1, 2\r\n\r\nab', /^HTTP\/1\.1 502 /],
    ['half a head', '', 'HTTP/1.1 200 OK\r\nConte', /^HTTP\/1\.1 502 /],
    ['an escape sequence', '', '\x1b[2Jboom\r\n', /^[^\x1b]*It sent "\\x1b\[2Jboom/],
    ['a bad chunk', `${CHUNKED}2\r\nok\r\n`, 'zz\r\n', /2\r\nok\r\n$/],
    ['bytes behind the body', ok('ok'), 'and more', /ok$/],
  ])('%s', async (_, sound, invalid, heard) => {
    const [port, { address, closed, logs }] = [await saying(sound + invalid), await httpProxy()];
    expect(await converse(address, ask(port))).toMatch(heard);
    expect(await eventsOf(await closed(), 'invalid-response')).toMatchObject([
      { server: `127.0.0.1:${port}`, size: invalid.length, bytes: invalid },
    ]);
    expect(logs).toEqual([expect.stringContaining('It sent "')]);
  });
});

test('a body that ends with the connection is not made whole by a reset', async () => {
  const port = await saying('HTTP/1.1 200 OK\r\n\r\nhalf', (socket) => socket.resetAndDestroy());
  const { address, closed, logs } = await httpProxy();
  const client = dial(address);
  client.socket.write(ask(port));
  expect(await closed()).toMatchObject({ reason: 'server-reset', input: expect.stringMatching(/half$/) });
  expect(logs).toEqual([expect.stringContaining('cut off: connection reset')]);
});

test('a 426 keeps its Upgrade', async () => {
  const port = await saying(
    'HTTP/1.1 426 Upgrade\r\nUpgrade: TLS/1.2\r\nConnection: Upgrade\r\nContent-Length: 0\r\n\r\n',
  );
  const { outcome } = await withAndWithout(port, async (start) => {
    const [{ headers }] = await once(start('GET', '/').end(), 'response');
    return [headers.upgrade, headers.connection];
  });
  expect(outcome).toEqual(['TLS/1.2', 'Upgrade']);
});

test.each([
  ['a header', 'HTTP/1.1 200 OK\r\nX: a|Set-Cookie: b\r\nContent-Length: 0\r\n\r\n'],
  ['a 103', `HTTP/1.1 103 Hints\r\nLink: a|b\r\n\r\n${ok('')}`],
  ['a trailer', 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n0\r\nX: a|b\r\n\r\n'],
])('a bare CR or a NUL in %s becomes a space', async (_, text) => {
  const { address } = await httpProxy();
  for (const char of '\r\0') {
    expect(await converse(address, ask(await saying(text.replace('|', char))))).toBe(text.replace('|', ' '));
  }
});

describe('an HTTP/1.0 client', () => {
  const head = (coding) => `HTTP/1.1 200 OK\r\nTransfer-Encoding: ${coding}\r\nTrailer: X\r\n\r\n`;
  const old = async (text, method = 'GET') => {
    const proxy = await httpProxy();
    const line = `${method} @/ HTTP/1.0`;
    return { ...proxy, text: await converse(proxy.address, ask(await saying(text), line, 'Connection: keep-alive')) };
  };

  test('gets a chunked body without its chunks, up to the end of the connection', async () => {
    const { text } = await old(`${head('chunked')}2\r\nab\r\n1\r\nc\r\n0\r\nX: 1\r\n\r\n`);
    expect(text).toBe('HTTP/1.1 200 OK\r\nConnection: close\r\n\r\nabc');
    expect((await old(head('chunked'), 'HEAD')).text).toBe('HTTP/1.1 200 OK\r\nConnection: keep-alive\r\n\r\n');
  });

  test('is reset if that body is cut off, and refused a coding that it cannot know', async () => {
    const port = await saying(`${head('chunked')}2\r\nab\r\n`, (socket) => sleep(50).then(() => socket.end()));
    const client = dial((await httpProxy()).address);
    client.socket.write(ask(port, 'GET @/ HTTP/1.0'));
    expect(await client.done).toBe('ECONNRESET');
    expect((await old(`${head('gzip, chunked')}0\r\n\r\n`)).text).toMatch(/^HTTP\/1\.1 502 .*transfer coding/s);
  });
});

test('an OPTIONS without a path asks for *', async () => {
  const [port, { address }] = [await httpServer((req, res) => res.end(req.url)), await httpProxy()];
  expect(await converse(address, ask(port, 'OPTIONS @ HTTP/1.1'))).toMatch(/\*$/);
  expect(await converse(address, ask(port, 'OPTIONS @/ HTTP/1.1'))).toMatch(/\/$/);
});

describe('an upstream HTTP proxy', () => {
  const LOGIN = `Proxy-Authorization: Basic ${btoa('me:pw')}`;

  test.each(['GET @/ HTTP/1.1', 'CONNECT # HTTP/1.1'])('challenges the client, which can answer: %s', async (form) => {
    const port = await httpServer((_req, res) => res.end('in'));
    const line = form.replace('#', `127.0.0.1:${port}`);
    const far = await httpProxy({ auth: 'me:pw' });
    const near = await httpProxy({ via: `http://${far.address}` });
    for (const { address } of [far, near]) {
      expect(await converse(address, ask(port, line))).toMatch(
        /^HTTP\/1\.1 407 .*Proxy-Authenticate: Basic realm="ebfs"/s,
      );
      expect(await converse(address, ask(port, line, LOGIN))).toMatch(/^HTTP\/1\.1 200 /);
    }
  });

  test('never gets the credentials that are meant for us, and the log says whose are wrong', async () => {
    const far = await httpProxy({ auth: 'me:pw' });
    const { address, logs } = await httpProxy({ via: `http://${far.address}`, auth: 'me:pw' });
    const port = await httpServer((_req, res) => res.end('in'));
    expect(await converse(address, ask(port, undefined, LOGIN))).toMatch(/^HTTP\/1\.1 407 /);
    expect(await converse(address, ask(port, `CONNECT 127.0.0.1:${port} HTTP/1.1`, LOGIN))).toMatch(/^HTTP\/1\.1 502 /);
    await eventually(() => expect(logs).toEqual([expect.stringContaining('`via`'), expect.stringContaining('`via`')]));
  });

  test.each([
    ['HTTP/1.1 403 Caf\xc3\xa9 \x1b[2J\r\n\r\n', 'answered 403 Café \\x1b[2J'],
    ['SSH-2.0\r\n', 'It sent "SSH-2.0\\r\\n"'],
  ])('that answers %j is quoted as text', async (text, quoted) => {
    const { address } = await httpProxy({ via: `http://127.0.0.1:${await saying(text)}` });
    const heard = await converse(address, 'CONNECT far.test:443 HTTP/1.1\r\n\r\n');
    expect(Buffer.from(heard, 'latin1').toString()).toContain(quoted);
  });
});

test('the log shows a raw UTF-8 target as text', async () => {
  const { address, logs } = await httpProxy();
  await converse(address, ask(await saying(ok('')), 'GET @/caf\xc3\xa9s HTTP/1.1'));
  await eventually(() => expect(logs).toEqual([expect.stringContaining('/cafés 200')]));
});

test.each(['buffers', 'streams'])('Expect: 100-continue through a relay whose host %s', async (kind) => {
  const relay = closing(await startRelay({ listen: 0 })).address;
  const buffering = await httpServer(async (req, res) =>
    res.end((await request(relay, req.url, { method: 'POST', body: await bytesOf(req) })).body),
  );
  const port = await httpServer(async (req, res) => res.end(await bytesOf(req)));
  const client = async (start) => {
    const req = start('POST', '/', { Expect: '100-continue', 'Content-Length': 4 });
    let continues = 0;
    req.on('continue', () => ++continues === 1 && req.end('body'));
    return [await answerTo(req), continues];
  };
  const via = `relay+http://127.0.0.1:${kind === 'buffers' ? buffering : relay.port}`;
  expect((await withAndWithout(port, client, { via })).outcome).toEqual(['200 body', 1]);
});
