import zlib from 'node:zlib';
import {
  decodeContent,
  decodedParts,
  exchanges,
  HttpDecoder,
  searchLines,
  summarize,
  WebSocketDecoder,
  webSocketMessages,
} from 'ebfs/inspect';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { connectionOf, frame, get, ok, zstdFrame } from '../support/captures.js';
import { bytesOf, collect, SEED } from '../support/trees.js';

const cuts = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });
function split(bytes, sizes) {
  const pieces = [];
  for (let at = 0; at < bytes.length; at += pieces.at(-1).length) {
    pieces.push(bytes.subarray(at, at + sizes[pieces.length % sizes.length]));
  }
  return pieces;
}
const damages = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 6 });
const damaged = (bytes, hits) =>
  hits.reduce((copy, [at, byte]) => copy.fill(byte, at % copy.length, (at % copy.length) + 1), Buffer.from(bytes));

const deflated = (text, dictionary) =>
  zlib
    .deflateRawSync(text, {
      finishFlush: zlib.constants.Z_SYNC_FLUSH,
      ...(dictionary && { dictionary: Buffer.from(dictionary) }),
    })
    .subarray(0, -4);
const MASK = [1, 2, 3, 4];
const FRAMES = Buffer.concat([
  frame(0x01, 'frag', MASK),
  frame(0x89, 'ping', MASK),
  frame(0x80, 'ment', MASK),
  frame(0xc1, deflated('elderberries'), MASK),
  frame(0xc1, deflated('elderberries again', 'elderberries'), MASK),
  Buffer.concat([Buffer.of(0x82, 126, 1, 0), Buffer.alloc(256, 'b')]),
]);
const MESSAGES = [
  'ping ping',
  'text fragment',
  'text elderberries',
  'text elderberries again',
  `binary ${'b'.repeat(256)}`,
];

const TALK = [
  `HEAD /head HTTP/1.1\r\n\r\n${get('/204')}${get('/304')}POST /up HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n2;x=y\r\nab\r`,
  'HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\nHTTP/1.1 204 No Content\r\n\r\nHTTP/1.1 304 Not Modified\r\nContent-Le',
  `\n1\r\nc\r\n0\r\n\r\n${get('/close')}`,
  'ngth: 5\r\n\r\nHTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 201 Created\r\nTransfer-Encoding: chunked\r\n\r\n3\r\nxyz\r\n0\r\nSum: 1\r\n\r\nHTTP/1.0 200 OK\n\nto the end',
];
const UPGRADE = [
  get('/ws', 'Connection: Upgrade', 'Upgrade: websocket') + FRAMES.toString('latin1'),
  `HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\n\r\n${frame(0x81, 'hi').toString('latin1')}`,
];

describe('HTTP', () => {
  test('pipelined requests are paired and framed across segment borders', async () => {
    const found = await collect(exchanges(await connectionOf(TALK)));
    const lines = found.map(
      async ({ url, request, response }) =>
        `${url} ${await request.text()} ${response.status} ${await response.text()} ${response.complete}`,
    );
    expect(await Promise.all(lines)).toEqual([
      'http://127.0.0.1:8000/head  200  true',
      'http://example.test/204  204  true',
      'http://example.test/304  304  true',
      'http://127.0.0.1:8000/up abc 201 xyz true',
      'http://example.test/close  200 to the end true',
    ]);
    expect(found[3]).toMatchObject({ interim: [{ status: 100 }], response: { trailers: [['Sum', '1']] } });
  });

  test('a large body is read back from the archive', async () => {
    const chunk = `${(50_000).toString(16)}\r\n${'x'.repeat(50_000)}\r\n`;
    const turns = [
      get('/a') + get('/b'),
      `${ok('a')}HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n${chunk.repeat(3)}0\r\n\r\n`,
    ];
    expect(await (await collect(exchanges(await connectionOf(turns))))[1].response.text()).toBe('x'.repeat(150_000));
  });

  test.each([
    ['text/plain; charset=ISO-8859-1', Buffer.from('café', 'latin1')],
    ['text/plain; charset="utf-16"', Buffer.from('café', 'utf16le')],
    ['text/plain; charset=utf-16be', Buffer.from('café', 'utf16le').swap16()],
    ['text/plain; charset=nonsense', Buffer.from('café')],
  ])('%s', async (type, body) => {
    const [{ response }] = await collect(exchanges(await connectionOf([get('/'), ok(body, `Content-Type: ${type}`)])));
    expect(await response.text()).toBe('café');
  });

  test('a summary says how a connection began', async () => {
    const scripts = [
      [get('http://h/path'), ok('')],
      [get('/never')],
      ['GET key\r\n', '$-1\r\n'],
      ['', '220 ready\r\n'],
      ['\x16\x03\x01\0\0'],
      ['\0\x01'],
    ];
    const summaries = await Promise.all(scripts.map(async (turns) => summarize(await connectionOf(turns))));
    expect(summaries).toEqual(['GET /path 200', 'GET /never', '"GET key"', '"220 ready"', 'binary', 'binary']);
  });

  /** What a decoder finds, with the pieces of a run of bytes joined. */
  function decode(turns, sizes) {
    const decoder = new HttpDecoder();
    const events = turns.flatMap((turn, i) =>
      split(turn, sizes).flatMap((piece) => [...decoder.push(i % 2 ? 'input' : 'output', piece)]),
    );
    const lanes = { output: [], input: [] };
    for (const event of [...events, ...decoder.end()].filter(({ type }) => type !== 'frames')) {
      const last = lanes[event.direction].at(-1);
      if (event.data && last?.type === event.type) last.data = Buffer.concat([last.data, event.data]);
      else lanes[event.direction].push({ ...event });
    }
    return lanes;
  }
  const talks = fc.constantFrom(TALK, UPGRADE).map((turns) => turns.map((turn) => Buffer.from(turn, 'latin1')));

  test('any split decodes the same', () => {
    fc.assert(
      fc.property(talks, cuts, (turns, sizes) => void expect(decode(turns, sizes)).toEqual(decode(turns, [1e6]))),
      { seed: SEED, numRuns: 300 },
    );
  });

  test('damaged bytes never throw, and are not changed', () => {
    const property = fc.property(talks, damages, cuts, (turns, hits, sizes) => {
      const broken = turns.map((turn) => damaged(turn, hits));
      expect(decode(broken, sizes).output.length).toBeGreaterThan(0);
      expect(broken).toEqual(turns.map((turn) => damaged(turn, hits)));
    });
    fc.assert(property, { seed: SEED, numRuns: 1000 });
  });
});

describe('WebSocket', () => {
  test('masks, fragments and permessage-deflate, however the bytes are split', () => {
    const property = fc.property(cuts, (sizes) => {
      const decoder = new WebSocketDecoder();
      expect(
        split(FRAMES, sizes).flatMap((piece) => [...decoder.push(piece)].map(({ type, data }) => `${type} ${data}`)),
      ).toEqual(MESSAGES);
    });
    fc.assert(property, { seed: SEED });
  });

  test('frames sent before the 101 was seen are messages too', async () => {
    const messages = await collect(webSocketMessages(await connectionOf(UPGRADE)));
    expect(messages.map(({ type, data }) => `${type} ${data}`)).toEqual(['text hi', ...MESSAGES]);
  });
});

describe('content', () => {
  const TEXT = 'a long enough text, '.repeat(3);
  const BODIES = [
    ['gzip', zlib.gzipSync(TEXT)],
    ['deflate', zlib.deflateSync(TEXT)],
    ['deflate', zlib.deflateRawSync(TEXT)],
    ['br', zlib.brotliCompressSync(TEXT)],
    ['zstd', Buffer.concat([zstdFrame(TEXT.slice(0, 2)), zstdFrame(TEXT.slice(2))])],
    ['gzip, br', zlib.brotliCompressSync(zlib.gzipSync(TEXT))],
  ];
  async function decode(coding, pieces, options) {
    const notes = [];
    return {
      text: String(await bytesOf(decodeContent({ headers: [['Content-Encoding', coding]] }, pieces, notes, options))),
      notes,
    };
  }

  test.each(BODIES)('%s: any split decodes the same, and damage never throws', async (coding, body) => {
    const property = fc.asyncProperty(cuts, damages, async (sizes, hits) => {
      expect(await decode(coding, split(body, sizes))).toEqual({ text: TEXT, notes: [] });
      await decode(coding, split(damaged(body, hits), sizes));
    });
    await fc.assert(property, { seed: SEED, numRuns: 150 });
  });

  test('a broken body gives what it can, with a note', async () => {
    const long = Array.from({ length: 5000 }, (_, i) => i).join();
    const cut = await decode('gzip', [zlib.gzipSync(long).subarray(0, 4000)]);
    expect([cut.text.length > 1000, long.startsWith(cut.text), cut.notes.length]).toEqual([true, true, 1]);
    expect(await decode('gzip', split(Buffer.from('{"plain":true}'), [1]))).toEqual({
      text: '{"plain":true}',
      notes: [expect.stringContaining('as it was sent')],
    });
    const bomb = await decode('br', [zlib.brotliCompressSync(Buffer.alloc(20_000_000), { params: { 1: 4 } })], {
      maxDecoded: 100_000,
    });
    expect([bomb.text.length, bomb.notes]).toEqual([100_000, [expect.stringContaining('maxDecoded')]]);
  });
});

describe('searchLines', () => {
  const lines = async (...args) => (await collect(searchLines(...args))).map(({ number, text }) => `${number}:${text}`);

  test.each([
    ['UTF-8', (text) => Buffer.from(text)],
    ['UTF-8 with a mark', (text) => Buffer.from(`\ufeff${text}`)],
    ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['UTF-16, big-endian', (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
  ])('is right across chunk borders in %s', async (_, encode) => {
    const property = fc.asyncProperty(cuts, async (sizes) => {
      expect(await lines(split(encode('né😀dle\r\nhay\nné😀dle'), sizes), /^né.dle$/u)).toEqual([
        '1:né😀dle\r',
        '3:né😀dle',
      ]);
    });
    await fc.assert(property, { seed: SEED });
  });

  test("the edge of a window is no line's edge", async () => {
    expect(
      await lines(
        ['x', 'y', 'z', 'w'].map((char) => Buffer.alloc(5 * 2 ** 20, char)),
        [/x$/, /^y/, /^z/],
      ),
    ).toEqual([]);
  });

  test('decoded parts leave out no trailer, interim head or stray bytes', async () => {
    const answer =
      'HTTP/1.1 103 Hint\r\nA: needle\r\n\r\nHTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n0\r\nB: needle\r\n\r\nstray needle\r\n';
    const parts = await collect(decodedParts(await connectionOf([get('/'), answer])));
    expect((await Promise.all(parts.map(({ bytes }) => lines(bytes, /needle/)))).flat()).toHaveLength(3);
  });

  test('finds text in a line too long to hold, once', async () => {
    const hay = Buffer.alloc(5 * 2 ** 20, 'h');
    expect(
      (await collect(searchLines([hay, Buffer.from('nee'), Buffer.from('dle'), hay, hay], /needle/))).map(
        ({ number }) => number,
      ),
    ).toEqual([1]);
  });
});

describe('unusual framing', () => {
  /** The connection with its bytes cut into pieces of `size`. */
  async function inPieces(turns, size) {
    const connection = await connectionOf(turns);
    const chunks = await collect(connection.chunks());
    return {
      ...connection,
      chunks: () => chunks.flatMap((it) => split(it.data, [size]).map((data) => ({ ...it, data }))),
    };
  }
  const post = (body) =>
    `POST / HTTP/1.1\r\nTransfer-Encoding: Identity\r\nContent-Length: ${body.length}\r\n\r\n${body}`;

  test.each([
    ['a blank line before the first response', [post('a'), `\r\n${ok('b')}`]],
    ['many blank lines both ways', ['\r\n'.repeat(40) + post('a'), '\n'.repeat(80) + ok('b')]],
    ['a blank line before the request is there', ['', '\r\n', post('a'), ok('b')]],
    ['Transfer-Encoding: identity', [post('a'), ok('b', 'Transfer-Encoding: identity')]],
  ])('%s is decoded, and so is what follows', async (_, turns) => {
    for (const size of [1, 1000]) {
      const found = await collect(exchanges(await inPieces([...turns, get('/'), ok('c')], size)));
      const bodies = found.flatMap(({ request, response }) => [request.text(), response?.text()]);
      expect(await Promise.all(bodies)).toEqual(['a', 'b', '', 'c']);
    }
  });

  test("a server's blank line keeps its place in another protocol", () => {
    const decoder = new HttpDecoder();
    const turns = ['\r\n', 'login\r\n', '\r\n', 'ls\r\n'];
    const events = turns.flatMap((text, i) => [...decoder.push(i % 2 ? 'output' : 'input', Buffer.from(text))]);
    expect(events.map(({ data }) => String(data))).toEqual(turns);
  });

  const final = (text, dictionary) => zlib.deflateRawSync(text, dictionary && { dictionary: Buffer.from(dictionary) });
  const messagesOf = (...payloads) => [
    ...new WebSocketDecoder().push(Buffer.concat(payloads.map((parts) => frame(0xc1, Buffer.concat(parts))))),
  ];

  test('a WebSocket message goes on after a final deflate block, and so does the window', () => {
    const messages = messagesOf(
      [final('elderberry '), final(''), final('elderberry jam ', 'elderberry '), deflated('and sloe gin')],
      [final('sloe gin, elderberry jam', 'elderberry elderberry jam and sloe gin'), Buffer.of(0)],
      [final('no padding')],
    );
    expect(messages.map(({ data, note }) => note ?? String(data))).toEqual([
      'elderberry elderberry jam and sloe gin',
      'sloe gin, elderberry jam',
      'no padding',
    ]);
  });

  test('what cannot be inflated is noted, and is not replaced by older text in the next message', () => {
    const [broken, next] = messagesOf(
      [final('an earlier sentence'), Buffer.of(0xff, 0xff)],
      [deflated('the lost words', 'the lost words')],
    );
    expect([String(broken.data), broken.note]).toEqual(['an earlier sentence', expect.stringContaining('cut short')]);
    expect(next.note).toContain('cannot be inflated');
  });
});
