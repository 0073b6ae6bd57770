// How the mock chooses and fits its answers. The plain cases are in playback.test.js.
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import http2 from 'node:http2';
import { gzipSync } from 'node:zlib';
import { openFS } from 'ebfs';
import { createRecorder } from 'ebfs/capture';
import { redactedFS, requests } from 'ebfs/inspect';
import { memFS } from 'ebfs/memfs';
import { replay, startMock } from 'ebfs/proxy';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import WebSocket, { WebSocketServer } from 'ws';
import { Pace } from '../../src/playback/mock/pace.js';
import { berryClient, berryServer } from '../support/berries.js';
import { connectionOf, get, OPENING, ok, record } from '../support/captures.js';
import { converse, dial, freePort, httpServer, request, serve, tcpProxy, watch } from '../support/net.js';
import { END_STREAM, h2Data, h2Get, h2Headers, h2Ok, h2Request, PREFACE } from '../support/protocols.js';
import { newAuthority, throughTunnel } from '../support/tls.js';
import { bytesOf, closing, collect, snapshot, tempDir } from '../support/trees.js';

const JSON_TYPE = 'application/json';
const FORM_TYPE = 'application/x-www-form-urlencoded';
const post = (body, type = JSON_TYPE) =>
  `POST /a HTTP/1.1\r\nHost: example.test\r\nContent-Type: ${type}\r\nContent-Length: ${body.length}\r\n\r\n${body}`;
const status = (code, body, ...headers) => ok(body, ...headers).replace('200 OK', `${code} Status`);
const mockOf = async (turns, options, opening, ending) =>
  closing(await startMock({ archive: await record(memFS(), [turns], opening, ending), ...options }));
const bodyOf = async ({ address }, path, headers) => (await request(address, path, { headers })).body;
const posted = async ({ address }, body, type = JSON_TYPE) =>
  (await request(address, '/a', { method: 'POST', body, headers: { 'content-type': type } })).body;

describe('request headers', () => {
  test.each([
    ['Range', ['bytes=0-3', 'bytes=4-7', 'bytes=8-11'], 206],
    ['Accept', ['application/json', 'text/csv'], 200],
    ['Authorization', ['Bearer good', 'Bearer bad'], 200],
    ['X-Tenant', ['a', 'b'], 200],
  ])('%s chooses among recordings', async (name, values, code) => {
    const mock = await mockOf(values.flatMap((value) => [get('/a', `${name}: ${value}`), status(code, value)]));
    for (const value of values.toReversed()) expect(await bodyOf(mock, '/a', { [name]: value })).toBe(value);
  });

  test('those that are ignored, or new each time, leave the recorded order', async () => {
    const turns = [1, 2].flatMap((n) => [get('/a', `X-Tenant: ${n}`, `User-Agent: ${n}`, `X-Nonce: ${n}`), ok(`${n}`)]);
    const mock = await mockOf(turns, { ignoreHeaders: ['X-Tenant'] });
    const headers = { 'x-tenant': 2, 'user-agent': 2, 'x-nonce': 9 };
    expect([await bodyOf(mock, '/a', headers), await bodyOf(mock, '/a', headers)]).toEqual(['1', '2']);
  });

  test.each([
    [
      get('/a', 'Range: bytes=0-3'),
      status(206, 'part'),
      { range: 'bytes=4-7' },
      'header range is bytes=4-7 and was bytes=0-3',
    ],
    [get('/a', 'Range: bytes=0-3'), status(206, 'part'), {}, 'header range is missing'],
    [get('/a', 'If-None-Match: "x"'), status(304, ''), {}, 'header if-none-match is missing'],
    [
      get('/a', 'Accept: text/csv'),
      ok('a,b', 'Content-Type: text/csv'),
      { accept: JSON_TYPE },
      'header accept is application/json',
    ],
  ])('an answer that makes no sense is a miss: %#', async (asked, answer, headers, cause) => {
    expect(await bodyOf(await mockOf([asked, answer]), '/a', headers)).toContain(cause);
  });
});

describe('meaning', () => {
  const multipart = (boundary, ...names) =>
    `${names.map((it) => `--${boundary}\r\nContent-Disposition: form-data; name="${it}"\r\n\r\n${it}\r\n`).join('')}--${boundary}--\r\n`;
  test.each([
    ['{"kind":"sloe","n":1}', JSON_TYPE, '{ "n": 1.0, "kind": "sl\\u006fe" }', JSON_TYPE],
    ['kind=a+b&n=1', FORM_TYPE, 'n=1&kind=a%20b', FORM_TYPE],
    [
      multipart('one', 'a', 'b'),
      'multipart/form-data; boundary=one',
      multipart('two', 'b', 'a'),
      'multipart/form-data; boundary=two',
    ],
  ])('%s matches in another spelling', async (recorded, type, asked, askedType) => {
    expect(await posted(await mockOf([post(recorded, type), ok('yes')]), asked, askedType)).toBe('yes');
  });

  test.each([
    ['[1,2]', '[2,1]', 'field [0] is 2 and was 1'],
    ['{"id":9007199254740993}', '{"id":9007199254740992}', 'field id is 9007199254740992'],
    ['{"a":{"b":1}}', '{"a.b":1}', 'field a.b is missing'],
    ['{"a":[]}', '{"a":{}}', 'field a is {} and was []'],
    ['{"n":1,"password":"x"}', '{"n":1,"password":"hunter2"}', 'field password has another value'],
  ])('%s does not match %s', async (recorded, asked, cause) => {
    expect(await posted(await mockOf([post(recorded), ok('yes')]), asked)).toContain(cause);
  });

  test('an exact match comes first, and a query may be in any order', async () => {
    const mock = await mockOf([
      get('/a?x=1&y=2'),
      ok('first'),
      get('/a?y=2&x=1'),
      ok('second'),
      get('/b?x=1&y=2'),
      ok('b'),
    ]);
    expect([await bodyOf(mock, '/a?y=2&x=1'), await bodyOf(mock, '/b?y=2&x=%31')]).toEqual(['second', 'b']);
    expect(await bodyOf(mock, '/b?x=1&y=3')).toContain(
      'The nearest is GET /b?x=1&y=2 (connection 0, exchange 2): parameter y is 3 and was 2',
    );
  });

  test('the nearest recording is one of the same host, though another is spelled more alike', async () => {
    const other = get('/a?t=abcdefgh&sid=1').replace('example.test', 'other.test');
    const mock = await mockOf([other, ok('other'), get('/a?t=zyxwvuts'), ok('same')]);
    expect(await converse(mock.address, get('/a?t=abcdefgX'))).toContain('The nearest is GET /a?t=zyxwvuts');
  });

  test('ignored parameters and fields are left out, by the mock and by replay', async () => {
    const turns = [get('/a?ts=1&q=x'), ok('get'), post('{"meta":{"id":1},"id":5,"list":[{"at":1}]}'), ok('post')];
    const mock = await mockOf(turns, { ignoreParams: ['ts'], ignoreFields: ['meta.id', 'at'] });
    expect([
      await bodyOf(mock, '/a?q=x&ts=2'),
      await posted(mock, '{"meta":{"id":2},"id":5,"list":[{"at":2}]}'),
    ]).toEqual(['get', 'post']);
    expect(await posted(mock, '{"meta":{"id":1},"id":6,"list":[{"at":1}]}')).toContain('field id is 6');
    const destination = `127.0.0.1:${await httpServer((_, res) => res.end('{"at":2,"n":2}'))}`;
    const { differences } = await replay(await connectionOf([get('/'), ok('{"at":1,"n":1}')]), {
      destination,
      ignoreFields: ['at'],
    });
    expect(differences).toEqual([{ where: 'exchange 0 (GET /): body, field n', recorded: '1', received: '2' }]);
  });

  test('a masked value matches anything, and the rest must still fit', async () => {
    const mock = await mockOf([
      get('/a?pin=REDACTED'),
      ok('get'),
      post('{"pin":"REDACTED","url":"/x?k=REDACTED&n=1"}'),
      ok('post'),
    ]);
    expect([await bodyOf(mock, '/a?pin=7'), await posted(mock, '{"url":"/x?k=abc&n=1","pin":7}')]).toEqual([
      'get',
      'post',
    ]);
    expect(await posted(mock, '{"pin":7,"url":"/x?k=abc&n=2"}')).toContain('field url');
  });
});

describe('answers', () => {
  test('a download that its client dropped gives way to a whole one, and one that the server cut does not', async () => {
    for (const [reason, answer] of [
      ['client-reset', ok('whole')],
      ['server-reset', ok('whole').slice(0, -2)],
    ]) {
      const archive = await record(await record(memFS(), [[get('/a'), ok('whole').slice(0, -2)]], {}, { reason }), [
        [get('/a'), ok('whole')],
      ]);
      expect(await converse(closing(await startMock({ archive })).address, get('/a'))).toBe(answer);
    }
  });

  test('an event stream that its client ended stays open', async () => {
    const answer =
      'HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nTransfer-Encoding: chunked\r\n\r\n9\r\ndata: 1\n\n\r\n';
    const mock = await mockOf([get('/events'), answer], {}, {}, { reason: 'client-end' });
    const client = dial(mock.address);
    client.socket.write(get('/events'));
    await client.hears(answer);
    // A later connection has come and gone, and this one has not.
    await bodyOf(mock, '/missing');
    expect(client.socket.readableEnded).toBe(false);
  });

  test('a client gets what it can read: no gzip, no chunks, and the early hints', async () => {
    const hints = 'HTTP/1.1 103 Early Hints\r\nLink: </a.css>\r\n\r\n';
    const chunked = 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n';
    const zipped = ok(gzipSync('plain'), 'Content-Encoding: gzip');
    const mock = await mockOf([get('/z', 'Accept-Encoding: gzip'), zipped, get('/c'), hints + chunked]);
    expect(await request(mock.address, '/z')).toMatchObject({
      body: 'plain',
      headers: expect.not.objectContaining({ 'content-encoding': 'gzip' }),
    });
    expect(await converse(mock.address, get('/z', 'Accept-Encoding: br, gzip;q=0.5'))).toBe(zipped);
    expect(await converse(mock.address, get('/c'))).toBe(hints + chunked);
    expect(await converse(mock.address, 'GET /c HTTP/1.0\r\n\r\n')).toBe(
      'HTTP/1.1 200 OK\r\nConnection: close\r\n\r\nhi',
    );
  });

  test('a compressed WebSocket is plain for a client without compression, and from a redacted copy', async () => {
    const server = http.createServer();
    new WebSocketServer({ server, perMessageDeflate: { threshold: 0 } }).on('connection', (socket) =>
      socket.on('message', () => socket.send('welcome')),
    );
    async function greet(address, perMessageDeflate, text) {
      const client = new WebSocket(`ws://${address}`, { perMessageDeflate });
      await once(client, 'open');
      client.send(text);
      const [data] = await once(client, 'message');
      client.close(1000);
      await once(client, 'close');
      return String(data);
    }
    const { address, closed, fsys } = await tcpProxy(await serve(server));
    await greet(address, { threshold: 0 }, '{"token":"a","n":1}');
    await closed();
    expect(await greet(closing(await startMock({ archive: fsys })).address, false, '{"n":1, "token":"a"}')).toBe(
      'welcome',
    );
    expect(
      await greet(closing(await startMock({ archive: redactedFS(fsys) })).address, true, '{"token":"b","n":1}'),
    ).toBe('welcome');
  });

  test('realtime waits for each part as long as the server took', async () => {
    const archive = memFS();
    const recorder = await createRecorder(archive);
    const recording = recorder.open(OPENING);
    const start = Date.now();
    const clock = vi.spyOn(Date, 'now');
    for (const [ms, direction, text] of [
      [0, 'output', get('/')],
      [30, 'input', ok('ab').slice(0, -1)],
      [60, 'input', 'b'],
    ]) {
      clock.mockReturnValue(start + ms);
      recording.write(direction, Buffer.from(text));
    }
    clock.mockRestore();
    await recorder.close();
    const waits = vi.spyOn(Pace.prototype, 'until');
    onTestFinished(() => waits.mockRestore());
    expect(await bodyOf(closing(await startMock({ archive, realtime: true })), '/')).toBe('ab');
    expect(waits.mock.calls.map(([time]) => time - start)).toEqual([30, 30, 60]);
    const began = Date.now();
    await new Pace(true).from(new Date(0)).until(new Date(30));
    expect(Date.now() - began).toBeGreaterThanOrEqual(28);
  });
});

describe('protocols', () => {
  async function overHttp2(url, options, headers, body) {
    const client = http2.connect(url, options);
    const stream = client.request(headers).end(body);
    const [[fields], text] = await Promise.all([once(stream, 'response'), bytesOf(stream)]);
    client.close();
    return `${fields[':status']} ${text}`;
  }

  test('HTTPS is answered behind a CONNECT, in either version, and only for its own host', async () => {
    const { files, certificate: ca } = await newAuthority();
    const mock = await mockOf([get('/a'), ok('secure')], files, {
      mode: 'intercept',
      server: 'example.test:443',
      tls: true,
    });
    const ask = async (host) => {
      const peer = watch(
        (await throughTunnel(mock.address, `${host}:443`, { ca })).end(get('/a').replace('example.test', host)),
      );
      await peer.done;
      return peer.text;
    };
    expect(await ask('example.test')).toBe(ok('secure'));
    expect(await ask('other.test')).toMatch(
      /501.*no recording of GET https:\/\/other.test\/a.*the host is other.test and was example.test/s,
    );
    const socket = await throughTunnel(mock.address, 'example.test:443', { ca, ALPNProtocols: ['h2'] });
    expect(await overHttp2('https://example.test', { createConnection: () => socket }, { ':path': '/a' })).toBe(
      '200 secure',
    );
  });

  test('HTTP/2 is answered by meaning, also to a client of HTTP/1', async () => {
    const posting = h2Headers(3, h2Request('POST', '/b')) + h2Data(3, '{"a":1,"b":2}', END_STREAM);
    const mock = await mockOf([PREFACE + h2Get(1, '/a') + posting, h2Ok(3, 'posted') + h2Ok(1, 'got')]);
    const url = `http://${mock.address}`;
    expect(await overHttp2(url, {}, { ':method': 'POST', ':path': '/b' }, '{"b":2,"a":1}')).toBe('200 posted');
    expect(await overHttp2(url, {}, { ':path': '/c' })).toMatch(/^501 ebfs: no recording of GET \/c/);
    expect(await bodyOf(mock, '/a')).toBe('got');
  });

  const calls = async (client) => [
    await client.get('sloe'),
    await client.get('none'),
    await client.list(),
    await client.chat('a', 'b'),
    await client.chat('c'),
  ];
  const ANSWERS = ['a sloe', '5 NOT_FOUND: no such berry', ['sloe', 'elder'], ['re: a', 're: b', 0], ['re: c', 0]];

  test('gRPC is answered with its statuses, streams and dialogues, also from a redacted copy', async () => {
    const { address, closed, fsys } = await tcpProxy(await berryServer());
    const recorded = berryClient(address);
    expect(await calls(recorded)).toEqual(ANSWERS);
    recorded.close();
    await closed();
    for (const archive of [fsys, redactedFS(fsys)]) {
      const mock = closing(await startMock({ archive }));
      const client = berryClient(mock.address);
      expect(await client.chat('c')).toEqual(ANSWERS[4]);
      expect(await calls(client)).toEqual(ANSWERS);
      expect(await client.get('rowan')).toMatch(/^12 UNIMPLEMENTED: ebfs: no recording of POST \/demo.Berries\/Get/);
      expect(mock.misses).toHaveLength(1);
    }
  });

  test('a redacted dialogue keeps its turns, though all but its opening fell within one millisecond', async () => {
    const type = { 'content-type': 'application/grpc' };
    const message = (text) => h2Data(1, `\0\0\0\0${String.fromCharCode(text.length)}${text}`);
    const turns = [
      PREFACE + h2Headers(1, h2Request('POST', '/demo.Berries/Chat', type)) + message('a'),
      h2Headers(1, { ':status': 200, ...type }) + message('re: a'),
      ...[message('b'), message('re: b'), h2Data(1, '', END_STREAM), h2Headers(1, { 'grpc-status': 0 }, END_STREAM)],
    ];
    const archive = memFS();
    const recorder = await createRecorder(archive);
    const recording = recorder.open(OPENING);
    const clock = vi.spyOn(Date, 'now');
    for (const [i, turn] of turns.entries()) {
      clock.mockReturnValue(1e12 + Math.min(i, 1));
      recording.write(i % 2 ? 'input' : 'output', Buffer.from(turn, 'latin1'));
    }
    clock.mockRestore();
    await recorder.close();
    const mock = closing(await startMock({ archive: redactedFS(archive) }));
    expect(await berryClient(mock.address).chat('a', 'b')).toEqual(ANSWERS[3]);
  });

  test('a masked value in a call or a dialogue of gRPC fits', async () => {
    const token = 'tk7Qm2Zx9Lp4Vb8N';
    const { address, closed, fsys } = await tcpProxy(await berryServer());
    const talk = async (client) => [await client.get(token), await client.chat('a', token, 'b')];
    const recorded = berryClient(address);
    await talk(recorded);
    recorded.close();
    await closed();
    await record(fsys, [[get('/login'), ok(`{"token":"${token}"}`)]]);
    const mock = closing(await startMock({ archive: redactedFS(fsys) }));
    expect((await talk(berryClient(mock.address)))[1]).toEqual(['re: a', 're: REDACTED********', 're: b', 0]);
    expect(mock.misses).toEqual([]);
  });

  test('gRPC that is missing is fetched and added', async () => {
    const server = `127.0.0.1:${await berryServer()}`;
    const archive = memFS();
    for (const added of [1, 0]) {
      const mock = await startMock({ archive, recordMissing: true });
      const client = berryClient(mock.address, {
        'grpc.enable_http_proxy': 0,
        'grpc.default_authority': server,
        'grpc.http_connect_target': `dns:${server}`,
      });
      expect(await calls(client)).toEqual(ANSWERS);
      client.close();
      await mock.close();
      expect([mock.added, mock.misses]).toEqual([added, []]);
    }
  });
});

test.each(['fixture', 'deep/fixture.zip'])('recordMissing makes %s, and then adds only what it lacks', async (name) => {
  const asked = [];
  const port = await httpServer(async (req, res) => {
    asked.push(`${req.url} ${await bytesOf(req)}`);
    res.end(`{"token":"s3cret","n":${asked.length}}`);
  });
  const archive = `${tempDir()}/${name}`;
  async function session(options, ...bodies) {
    const mock = await startMock({ archive, recordMissing: true, ...options });
    const answers = [];
    for (const body of bodies)
      answers.push(
        JSON.parse((await request(mock.address, `http://127.0.0.1:${port}/a`, { method: 'POST', body })).body).n,
      );
    expect((await request(mock.address, `http://127.0.0.1:${await freePort()}/`)).statusCode).toBe(502);
    await mock.close();
    return [answers, mock.added, mock.misses.length];
  }
  expect(await session({ redact: true }, 'x', 'x')).toEqual([[1, 2], 2, 1]);
  expect(await session({}, 'x', 'y', 'x')).toEqual([[1, 3, 2], 1, 1]);
  expect(asked).toEqual(['/a x', '/a x', '/a y']);
  const fsys = closing(await openFS(archive));
  expect((await collect(requests(fsys))).map(({ id }) => id)).toEqual(['0.0', '1.0', '2.0']);
  expect(JSON.stringify(await snapshot(fsys))).not.toContain('s3cret');
  expect(fs.statSync(archive).isFile()).toBe(name.endsWith('.zip'));
});
