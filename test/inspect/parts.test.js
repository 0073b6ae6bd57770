// The building blocks that `ebfs/inspect` exports beside its whole views.
import { gzipSync } from 'node:zlib';
import {
  ContentDecoder,
  charsetOf,
  connectionFilter,
  escapeControls,
  headerValue,
  hexLines,
  httpEvents,
  liveTranscript,
} from 'ebfs/inspect';
import { describe, expect, test } from 'vitest';
import { connectionOf, get, ok } from '../support/captures.js';
import { bytesOf, collect } from '../support/trees.js';

test('escapeControls spells out what a terminal would obey, except for what is to be kept', () => {
  expect(escapeControls('é\x1b[2J\r\n\t\x9b\u202e\udcff')).toBe('é\\x1b[2J\\r\\n\\t\\x9b\\u202e\\xff');
  expect(escapeControls('a\r\n', '\n')).toBe('a\\r\n');
});

test('hexLines lays bytes out as hexdump -C does', () => {
  expect([...hexLines(Buffer.from('0123456789abcdef\0\xffz', 'latin1'), 0x20)]).toEqual([
    '00000020  30 31 32 33 34 35 36 37  38 39 61 62 63 64 65 66  |0123456789abcdef|',
    '00000030  00 ff 7a                                          |..z|',
  ]);
});

test('headerValue gives the first value, in whatever case', () => {
  const head = { headers: ['one', 'two'].map((value) => ['Set-Cookie', value]) };
  expect([headerValue(head, 'SET-cookie'), headerValue(head, 'cookie')]).toEqual(['one', undefined]);
});

test.each([
  ['a mark before the named charset', '\xff\xfea\0', 'text/plain; charset=utf-8', true, 'utf-16le'],
  ['the named charset before UTF-8', 'plain', 'text/plain; charset="Shift_JIS"', true, 'shift_jis'],
  ['UTF-8', 'caf\xc3\xa9', '', true, 'utf-8'],
  ['a sample that ends within a character', 'caf\xc3', '', false, 'utf-8'],
  ['a whole that ends within a character', 'caf\xc3', '', true, undefined],
  ['binary data', '\x89PNG\0\0', 'image/png', true, undefined],
])('charsetOf: %s', (_, bytes, contentType, whole, charset) => {
  expect(charsetOf(Buffer.from(bytes, 'latin1'), contentType, whole)).toBe(charset);
});

describe('ContentDecoder', () => {
  async function decoded(bytes, options) {
    const decoder = new ContentDecoder({ headers: [['Content-Encoding', 'gzip']] }, options);
    const pieces = [];
    for (const byte of bytes) pieces.push(await bytesOf(decoder.push(Buffer.of(byte))));
    pieces.push(await bytesOf(decoder.end()));
    return [Buffer.concat(pieces).toString(), decoder.notes];
  }

  test('decodes a byte at a time', async () => {
    expect(await decoded(gzipSync('elderberry'))).toEqual(['elderberry', []]);
  });

  test('gives what is not compressed as it came, and stops at maxDecoded, each with a note', async () => {
    expect(await decoded(Buffer.from('plain'))).toEqual(['plain', [expect.stringContaining('cannot be decoded')]]);
    const cut = await decoded(gzipSync('elderberry'), { maxDecoded: 5 });
    expect(cut).toEqual(['elder', [expect.stringContaining('maxDecoded')]]);
  });
});

test('httpEvents gives the parts of each message in order, with their times', async () => {
  const connection = await connectionOf([get('/a'), ok('ripe')]);
  const events = await collect(httpEvents(connection));
  expect(events).toMatchObject([
    { direction: 'output', type: 'request', exchange: 0, head: { method: 'GET', target: '/a' } },
    { direction: 'output', type: 'end', complete: true },
    { direction: 'input', type: 'response', exchange: 0, head: { status: 200 } },
    { direction: 'input', type: 'body', data: Buffer.from('ripe') },
    { direction: 'input', type: 'end', complete: true },
  ]);
  expect(events.filter(({ time }) => !(time >= connection.time && time <= connection.endTime))).toEqual([]);
});

test.each([
  [{}, true],
  [{ hosts: ['127.0.0.1:8000'] }, true],
  [{ hosts: ['*.TEST'] }, true],
  [{ hosts: ['other.test'] }, false],
  [{ statuses: ['closed'] }, true],
  [{ statuses: ['open', '5xx'] }, false],
  [{ statuses: ['4xx'] }, true],
  [{ statuses: ['404'], hosts: ['other.test'] }, false],
  [{ since: new Date('2000-01-01'), until: new Date('2999-01-01') }, true],
  [{ since: new Date('2999-01-01') }, false],
  [{ until: new Date('2000-01-01') }, false],
])('connectionFilter(%j) gives %s', async (filter, fits) => {
  const connection = await connectionOf([get('/a'), ok(''), get('/b'), ok('').replace('200 OK', '404 Not Found')]);
  expect(await connectionFilter(filter)(connection)).toBe(fits);
});

test('liveTranscript puts a title at each change of connection', async () => {
  const first = await connectionOf([get('/first'), ok('first answer')], { server: 'one.test:80' });
  const second = await connectionOf([get('/second')], { server: 'two.test:80' });
  const [question, answer] = await collect(first.chunks());
  const [other] = await collect(second.chunks());
  const renumbered = Object.assign(second, { uid: 1, path: 'conn-000001' });
  const updates = [
    { type: 'open', connection: first },
    { type: 'chunk', connection: first, chunk: question },
    { type: 'open', connection: renumbered },
    { type: 'chunk', connection: renumbered, chunk: other },
    { type: 'chunk', connection: first, chunk: answer },
    { type: 'close', connection: first },
  ];
  const text = (await collect(liveTranscript(updates))).join('');
  expect(text).toMatch(/one\.test.*> GET \/first.*two\.test.*> GET \/second.*connection 0, continued.*< first answer/s);
});
