import { once } from 'node:events';
import http2 from 'node:http2';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { readFile } from 'ebfs';
import { connectionFilter, decodedFS, decodedParts, exchanges, requests, summarize, toHar } from 'ebfs/inspect';
import fc from 'fast-check';
import hpack from 'hpack.js';
import { describe, expect, test } from 'vitest';
import { HpackDecoder } from '../../src/protocols/http2/hpack.js';
import { get, ok } from '../support/captures.js';
import { httpProxy, serve, tcpProxy } from '../support/net.js';
import {
  brief,
  decode,
  END_HEADERS,
  END_STREAM,
  h2Block,
  h2Data,
  h2Frame,
  h2Get,
  h2Headers,
  h2Ok,
  h2Request,
  h2Reset,
  int,
  latin1,
  PADDED,
  PREFACE,
  PRIORITY,
  SETTINGS,
} from '../support/protocols.js';
import { newAuthority, throughTunnel } from '../support/tls.js';
import { bytesOf, collect, SEED } from '../support/trees.js';

describe('HPACK', () => {
  test('reads what hpack.js writes, for any bytes and a table that overflows', () => {
    const bytes = fc.uint8Array({ minLength: 1, maxLength: 300 }).map((it) => Buffer.from(it));
    const header = fc.tuple(
      fc.constantFrom('accept', ':path', 'x-own', 'www-authenticate'),
      fc.oneof(bytes, fc.constant(Buffer.from('/'))),
    );
    const property = fc.property(
      fc.array(fc.array(header, { minLength: 1 }), { maxLength: 20, size: 'max' }),
      (blocks) => {
        const [theirs, ours] = [hpack.compressor.create({ table: { maxSize: 4096 } }), new HpackDecoder()];
        for (const headers of blocks) {
          theirs.write(headers.map(([name, value]) => ({ name, value: latin1(value), huffman: true })));
          expect(ours.decode(theirs.read())).toEqual(headers.map(([name, value]) => [name, latin1(value)]));
        }
      },
    );
    fc.assert(property, { seed: SEED, numRuns: 200 });
  });

  test('has the static table that hpack.js has', () => {
    const indexed = Buffer.from(Array.from({ length: 61 }, (_, i) => 0x81 + i));
    expect(new HpackDecoder().decode(indexed)).toEqual(
      hpack['static-table'].table.map(({ name, value }) => [name, value]),
    );
  });

  test.each([
    ['an entry that is not there', '\xbe', 'no entry 62'],
    ['a huge table', '\x3f\xff\xff\xff\x7f', 'table of more than'],
    ['an endless number', `\x7f${'\xff'.repeat(9)}`, 'too long'],
    ['a string past the end', '\0\x7ea', 'in the middle'],
    ['wrong padding', '\0\x81\0\0', 'padded wrongly'],
    [
      'one large entry, named many times',
      `\x40\x01a\x7f\x81\x10${'b'.repeat(2176)}${'\xbe'.repeat(200)}`,
      'bytes of headers',
    ],
  ])('refuses %s', (_, block, message) => {
    expect(() => new HpackDecoder().decode(Buffer.from(block, 'latin1'))).toThrow(message);
  });
});

describe('frames', () => {
  test('interleaved streams keep the order of their requests, and each its own body', async () => {
    const json = { ':status': 200, 'content-type': 'application/json' };
    const { briefs, shown, files } = await decode([
      '',
      SETTINGS,
      PREFACE + SETTINGS + h2Get(1, '/a') + h2Get(3, '/b'),
      h2Headers(3, { ':status': 404 }) +
        h2Headers(1, json) +
        h2Data(1, '{"a"') +
        h2Data(3, 'no', END_STREAM) +
        h2Data(1, ':1}', END_STREAM),
    ]);
    expect(briefs).toEqual(['GET http://h.test/a 200', 'GET http://h.test/b 404 failed']);
    expect(shown).toMatch(/server, 0\.0\n< \{\n< {3}"a": 1\n< \}/);
    expect(await files(0)).toMatchObject({
      'request.head.txt': 'GET /a HTTP/2\nhost: h.test\n',
      'response.body.json': '{"a":1}',
    });
  });

  test('CONTINUATION, padding, priority, interim answers and trailers', async () => {
    const block = h2Block(h2Request('POST', '/up'));
    const { connection } = await decode([
      PREFACE +
        h2Frame(1, PADDED | PRIORITY, 1, `\x02${int(5, 0)}${block.slice(0, 9)}\0\0`) +
        h2Frame(9, 0, 1, block.slice(9, 20)) +
        h2Frame(9, END_HEADERS, 1, block.slice(20)) +
        h2Frame(0xee, 0, 1, 'unknown') +
        h2Data(1, '\x03sent\0\0\0', PADDED | END_STREAM),
      h2Headers(1, { ':status': 103 }) +
        h2Headers(1, { ':status': 200 }) +
        h2Data(1, 'got') +
        h2Headers(1, { sum: 7 }, END_STREAM),
    ]);
    const [{ url, request, interim, response }] = await collect(exchanges(connection));
    expect([url, await request.text(), interim[0].status, await response.text()]).toEqual([
      'http://h.test/up',
      'sent',
      103,
      'got',
    ]);
    expect(response).toMatchObject({ version: 'HTTP/2', trailers: [['sum', '7']], complete: true });
    expect(String(await bytesOf(request.raw()))).toBe('POST /up HTTP/2\r\nhost: h.test\r\n\r\nsent');
  });

  test('a reset or refused stream has failed, and the others go on', async () => {
    const upload = h2Headers(5, h2Request('PUT', '/early'));
    const { briefs, shown } = await decode([
      PREFACE + h2Get(1, '/cut') + h2Get(3, '/whole') + upload + h2Get(7, '/late'),
      h2Headers(1, { ':status': 200 }) + h2Data(1, 'half'),
      h2Reset(1, 8),
      h2Data(1, 'on its way') +
        h2Ok(3, '') +
        h2Ok(5, '') +
        h2Reset(5, 0) +
        h2Frame(7, 0, 0, `${int(4, 5)}${int(4, 11)}calm down`),
    ]);
    expect(briefs.map((it) => it.replace('http://h.test', ''))).toEqual([
      'GET /cut 200 failed',
      'GET /whole 200',
      'PUT /early 200',
      'GET /late - failed',
    ]);
    expect(shown).toMatch(/< half\n< \[the client reset the stream: CANCEL\].*ENHANCE_YOUR_CALM: calm down/s);
  });

  test('a push is an exchange', async () => {
    const promise = h2Frame(5, END_HEADERS, 1, int(4, 2) + h2Block(h2Request('GET', '/style.css')));
    const { briefs } = await decode([PREFACE + h2Get(1, '/'), promise + h2Ok(1, 'page') + h2Ok(2, 'css')]);
    expect(briefs).toEqual(['GET http://h.test/ 200', 'GET http://h.test/style.css 200']);
  });

  test('the request that upgrades to h2c is answered on stream 1', async () => {
    const { rows, connection } = await decode([
      get('/first', 'Connection: Upgrade', 'Upgrade: h2c'),
      `HTTP/1.1 101 Switching Protocols\r\nUpgrade: h2c\r\n\r\n${SETTINGS}${h2Ok(1, 'one')}`,
      PREFACE + h2Get(3, '/second'),
      h2Ok(3, 'two'),
    ]);
    expect(rows.map((row) => `${row.id} ${row.protocol} ${brief(row)}`)).toEqual([
      '0.0 http/2 GET http://example.test/first 200',
      '0.1 http/2 GET http://h.test/second 200',
    ]);
    expect(await (await collect(exchanges(connection)))[0].response.text()).toBe('one');
  });

  test('what follows a CONNECT is recognised anew', async () => {
    const tunnel = ['CONNECT h:80 HTTP/1.1\r\n\r\n', 'HTTP/1.1 200 OK\r\n\r\n'];
    expect((await decode([...tunnel, PREFACE + h2Get(1, '/'), h2Ok(1, '')])).briefs[1]).toBe('GET http://h.test/ 200');
    const large = 'x'.repeat(100_000);
    expect((await (await decode([...tunnel, get('/'), ok(large)])).files(1))['response.body.bin']).toBe(large);
  });

  test.each([
    ['padding longer than its frame', h2Data(1, '\x09a', PADDED), 'shorter than its padding'],
    ['a stray CONTINUATION', h2Frame(9, 0, 1, 'stray'), 'continues nothing'],
    [
      'an endless header block',
      h2Frame(1, 0, 3) + h2Frame(9, 0, 3, 'x'.repeat(16_000)).repeat(20),
      'header block of more than',
    ],
    [
      'too many open streams',
      Array.from({ length: 10_001 }, (_, i) => h2Get(3 + 2 * i, '/')).join(''),
      'more than 10000 open streams',
    ],
  ])('%s is shown raw, with a note', async (_, bytes, note) => {
    const { shown, briefs } = await decode([PREFACE + h2Get(1, '/'), h2Ok(1, ''), bytes]);
    expect(briefs[0]).toBe('GET http://h.test/ 200');
    expect(shown).toMatch(new RegExp(`not valid HTTP/2 from here on: .*${note}.*\\]\\n> \\S`));
  });
});

describe("Node's client and server", () => {
  const LARGE = Buffer.from(Array.from({ length: 300_000 }, (_, i) => (i * 7) % 251));
  function answer(req, res) {
    if (req.url.startsWith('/large')) res.end(LARGE);
    else res.writeHead(503, { 'content-encoding': 'gzip', 'content-type': 'text/plain' }).end(gzipSync('out of sloes'));
  }
  async function ask(session, paths) {
    await Promise.all(paths.map((path) => text(session.request({ ':path': path, 'x-long': 'z'.repeat(30_000) }))));
    session.close();
    await once(session, 'close');
  }

  test('are HTTP everywhere: filters, search, HAR and exchanges', async () => {
    const { address, fsys, closed } = await tcpProxy(await serve(http2.createServer(answer)));
    await ask(http2.connect(`http://${address}`), ['/large?1', '/large?2', '/sloes']);
    const connection = await closed();
    expect(await summarize(connection)).toBe('GET /large?1 200');
    expect(await connectionFilter({ statuses: ['5xx'] })(connection)).toBe(true);
    for (const index of [0, 1]) {
      expect((await readFile(decodedFS(fsys), `conn-000000/req-00000${index}/response.body.bin`)).equals(LARGE)).toBe(
        true,
      );
    }
    const part = (await collect(decodedParts(connection))).at(-1);
    expect([part.label, String(await bytesOf(part.bytes))]).toEqual([
      'exchange 2 (GET /sloes) response body',
      'out of sloes',
    ]);
    const { entries } = JSON.parse(await bytesOf(toHar([connection]))).log;
    expect(entries.map(({ response }) => [response.httpVersion, response.content.size])).toEqual(
      [300_000, 300_000, 12].map((size) => ['HTTP/2', size]),
    );
  });

  test('are decoded and logged inside intercepted TLS', async () => {
    const [ours, theirs] = [await newAuthority(), await newAuthority()];
    const port = await serve(http2.createSecureServer(await theirs.leaf('localhost'), answer));
    const { address, fsys, logs, closed } = await httpProxy({
      intercept: true,
      ...ours.files,
      upstreamCA: theirs.path,
    });
    const socket = await throughTunnel(address, `localhost:${port}`, { ca: ours.certificate, ALPNProtocols: ['h2'] });
    await ask(http2.connect(`https://localhost:${port}`, { createConnection: () => socket }), ['/sloes']);
    await closed();
    expect((await collect(requests(fsys))).map(brief)).toEqual([`GET https://localhost:${port}/sloes 503 failed`]);
    expect(logs.join('\n')).toMatch(/GET.*\/sloes.*503/);
  });
});
