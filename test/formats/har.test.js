import { randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { readFile } from 'ebfs';
import { openArchive } from 'ebfs/capture';
import { testFS } from 'ebfs/fstest';
import { exchanges, harFS, requests, toHar, transcript, webSocketMessages } from 'ebfs/inspect';
import { memFS } from 'ebfs/memfs';
import { startMock } from 'ebfs/proxy';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { frame, get, ok, record } from '../support/captures.js';
import { bytesOf, closing, collect, SEED } from '../support/trees.js';

const START = '2026-01-02T03:04:05.000+01:00';
const listed = (headers = {}) => Object.entries(headers).map(([name, value]) => ({ name, value }));

function entry({ request = {}, response = {}, ...rest } = {}) {
  return {
    startedDateTime: START,
    time: 30,
    timings: { blocked: -1, send: 5, wait: 15, receive: 10 },
    request: {
      method: 'GET',
      url: 'https://api.test/a?b=1',
      httpVersion: 'h2',
      ...request,
      headers: listed(request.headers),
    },
    response: {
      status: 200,
      statusText: '',
      content: { text: 'body' },
      ...response,
      headers: listed(response.headers),
    },
    ...rest,
  };
}

const harOf = (...entries) => JSON.stringify({ log: { pages: [{ title: '"entries":[{' }], entries } }, undefined, 1);
const open = async (text) => closing(await harFS(Buffer.from(text)));
const allOf = async (fsys) =>
  (await Promise.all((await collect(openArchive(fsys).connections())).map((it) => collect(exchanges(it))))).flat();
const only = async (fields) => (await allOf(await open(harOf(entry(fields)))))[0];

test('an entry is an exchange with its times, in an archive that passes testFS', async () => {
  const fsys = await open(harOf(entry({ serverIPAddress: '[2001:db8::1]' }), entry()));
  await testFS(fsys, 'conn-000001/seg-000001.input');
  const [row] = await collect(requests(fsys));
  expect(row).toMatchObject({
    target: 'https://api.test/a?b=1',
    status: 200,
    failed: false,
    time: new Date(START),
    duration: 30,
  });
  const [opened] = (await readFile(fsys, 'conn-000000/events.jsonl', 'utf8')).split('\n');
  expect(JSON.parse(opened)).toMatchObject({ event: 'open', rebuilt: true, source: 'har', server: 'api.test:443' });
  expect((await openArchive(fsys).connection(0)).address).toBe('[2001:db8::1]:443');
});

test('stale and pseudo-headers go, and no value can break a head', async () => {
  const { request, response } = await only({
    request: { headers: { ':authority': 'api.test', ':path': '/a', 'content-length': '9', 'x-é': 'ü\rX: y' } },
    response: {
      headers: {
        'content-encoding': 'br',
        'Transfer-Encoding': 'chunked',
        'content-length': '1',
        'set-cookie': 'a=1\nb=2',
      },
    },
  });
  expect(request.headers).toEqual([
    ['Host', 'api.test'],
    ['content-length', '0'],
    ['x-Ã©', 'Ã¼ X: y'],
  ]);
  expect(response.headers).toEqual([
    ['content-length', '4'],
    ['set-cookie', 'a=1'],
    ['set-cookie', 'b=2'],
  ]);
  expect(await response.text()).toBe('body');
});

const typed = (type) => ({ 'content-type': type });
test.each([
  ['base64', {}, { text: 'AP8=', encoding: 'base64' }, '00ff'],
  [
    'still in gzip',
    { 'content-encoding': 'gzip' },
    { text: gzipSync('a').toString('base64'), encoding: 'base64' },
    '61',
  ],
  ['text in windows-1252', typed('text/plain; charset=iso-8859-1'), { text: '€é' }, '80e9'],
])('a body that is %s has its bytes', async (_, headers, content, bytes) => {
  expect((await bytesOf((await only({ response: { headers, content } })).response.body())).toString('hex')).toBe(bytes);
});

test('text in a charset that Node cannot write is still read rightly', async () => {
  const { response } = await only({
    response: { headers: typed('text/html; charset=Shift_JIS'), content: { text: '表' } },
  });
  expect(await response.text()).toBe('表');
});

test('long strings are read in pieces, whatever escape lies at a cut', async () => {
  const text = 'a"\\\\😀\n\u0001é'.repeat(150_000);
  const noise = randomBytes(1_500_000);
  const har = harOf(
    entry({
      request: { method: 'PUT', postData: { text } },
      response: { content: { text: noise.toString('base64'), encoding: 'base64' } },
    }),
  );
  const [{ request, response }] = await allOf(await open(har.replaceAll('😀', '\\ud83d\\ude00')));
  expect((await request.text()) === text).toBe(true);
  expect(noise.equals(await bytesOf(response.body()))).toBe(true);
});

test('a form that has only parameters is put together', async () => {
  const params = [{ name: 'kind', value: 'a b' }];
  const posted = async (mimeType) =>
    (await only({ request: { method: 'POST', postData: { mimeType, params } } })).request.text();
  expect(await posted('application/x-www-form-urlencoded')).toBe('kind=a+b');
  expect(await posted('multipart/form-data; boundary=B')).toBe(
    '--B\r\nContent-Disposition: form-data; name="kind"\r\n\r\na b\r\n--B--\r\n',
  );
});

test('a body that was left out is empty, and that is said', async () => {
  const fsys = await open(harOf(entry({ response: { content: { size: 5000 } } })));
  expect(fsys.warnings).toEqual([expect.stringContaining('a body was not saved in 1 exchange')]);
  expect((await collect(transcript(await openArchive(fsys).connection(0)))).join('')).toMatch(
    /rebuilt from a HAR.*the body of the response was left out/s,
  );
});

test('status 0 is no answer, HEAD keeps its length, and odd URLs stay', async () => {
  const urls = ['data:text/plain,a', 'http://u@api.test:81/é', 'chrome-extension://abc/x.js'];
  const fsys = await open(
    harOf(
      entry({ response: { status: 0, _error: 'net::ERR_FAILED' } }),
      entry({ request: { method: 'HEAD' }, response: { headers: { 'Content-Length': '99' } } }),
      ...urls.map((url) => entry({ request: { url } })),
    ),
  );
  const [failed, head, ...odd] = await allOf(fsys);
  expect([failed.response, (await openArchive(fsys).connection(0)).error]).toEqual([undefined, 'net::ERR_FAILED']);
  expect(head.response).toMatchObject({ headers: [['Content-Length', '99']], complete: true, bodySize: 0 });
  expect(odd.map(({ url }) => url)).toEqual(urls);
});

test('WebSocket messages come with their times', async () => {
  const time = Date.parse(START) / 1000;
  const long = 'x'.repeat(70_000);
  const _webSocketMessages = [
    { type: 'send', time: time + 1, opcode: 1, data: 'y'.repeat(200) },
    { type: 'receive', time: time + 2, opcode: 2, data: btoa(long) },
  ];
  const response = { status: 101, headers: { 'Sec-WebSocket-Extensions': 'permessage-deflate' }, content: {} };
  const fsys = await open(
    harOf(entry({ request: { url: 'wss://api.test/live' }, response, time: 9000, _webSocketMessages })),
  );
  const messages = await collect(webSocketMessages(await openArchive(fsys).connection(0)));
  expect(messages.map((it) => [it.direction, it.type, String(it.data), it.time / 1000 - time])).toEqual([
    ['output', 'text', 'y'.repeat(200), 1],
    ['input', 'binary', long, 2],
  ]);
});

const TWO = harOf(entry(), entry({ response: { content: { text: 'é' } } }));
test.each([
  ['a byte-order mark and CRLF', Buffer.from(`\ufeff${TWO.replaceAll('\n', '\r\n')}`)],
  ['UTF-16', Buffer.from(`\ufeff${TWO}`, 'utf16le')],
  ['gzip', gzipSync(TWO)],
])('a HAR with %s reads like a plain one', async (_, bytes) => {
  const all = await allOf(await open(bytes));
  expect(await Promise.all(all.map(({ response }) => response.text()))).toEqual(['body', 'é']);
});

test('of a HAR that is cut off or has a broken entry, the rest is read', async () => {
  const broken = await open(TWO.replace('"time": 30', '"time": 3 0'));
  const cut = await open(TWO.slice(0, -40));
  expect([broken.damage.message, cut.damage.message]).toEqual([
    expect.stringMatching('entry 1 is no valid JSON'),
    expect.stringMatching('cut off after entry 1'),
  ]);
  expect([(await allOf(broken)).length, (await allOf(cut)).length]).toEqual([1, 1]);
  for (const text of ['', 'hello', '{"log":{}}', '{"entries":[{}]}'])
    await expect(open(text)).rejects.toThrow('not a HAR file');
});

test('any value in any field, and damage at random, gives a sound archive or a clear error', {
  tags: 'long',
}, async () => {
  const sample = entry({
    request: { postData: { params: [{ name: 'a' }] }, headers: { a: 'b' } },
    _webSocketMessages: [{ data: 'a', time: 1 }],
  });
  const property = fc.asyncProperty(
    fc.boolean(),
    fc.integer({ min: 1, max: 45 }),
    fc.jsonValue({ maxDepth: 1 }),
    fc.nat(),
    fc.nat(255),
    async (isSocket, place, value, at, byte) => {
      let count = 0;
      const fields = isSocket ? sample : { ...sample, _webSocketMessages: [] };
      const bytes = Buffer.from(
        `{"log":{"entries":[${JSON.stringify(fields, (_, old) => (count++ === place ? value : old))}]}}`,
      );
      if (at % 2) bytes[at % bytes.length] = byte;
      const fsys = await harFS(bytes).catch((error) => void expect(error.code).toBe('ERR_BAD_ARCHIVE'));
      if (!fsys) return;
      const connections = await collect(openArchive(fsys).connections());
      expect(await collect(requests(fsys))).toHaveLength(connections.length);
      expect(connections.length === 1 || fsys.damage !== undefined || at % 2 === 1).toBe(true);
      await fsys.close();
    },
  );
  await fc.assert(property, { seed: SEED, numRuns: 400 });
});

test('an export and an import keep every exchange', async () => {
  const upgrade = ['Upgrade: websocket', 'Connection: Upgrade'];
  const fsys = await record(
    memFS(),
    [
      [
        get('/a?é'),
        ok(gzipSync('text'), 'Content-Encoding: gzip'),
        `${get('/b', 'Content-Length: 2').replace('GET', 'PUT')}\0\xff`,
        ok(Buffer.of(0, 255)),
      ],
      [
        get('/live', ...upgrade),
        `HTTP/1.1 101 OK\r\n${upgrade.join('\r\n')}\r\n\r\n${frame(0x81, 'hi').toString('latin1')}`,
      ],
      [get('/unanswered')],
    ],
    { tls: true },
  );
  const exported = async (from) => (await collect(toHar(openArchive(from).connections()))).join('');
  const essence = (text) =>
    JSON.parse(text).log.entries.map(({ startedDateTime, time, request, response, _webSocketMessages }) => [
      ...[startedDateTime, time, request.method, request.url, request.postData?.text],
      ...[response.status, response.content.text, _webSocketMessages],
    ]);
  const first = await exported(fsys);
  expect(essence(first)).toHaveLength(4);
  expect(essence(await exported(await open(first)))).toEqual(essence(first));
});

test('the mock prefers an entry whose body was saved, and takes a path with or without escapes', async () => {
  const request = { url: 'https://api.test/é' };
  const har = harOf(entry({ request, response: { content: { size: 4 } } }), entry({ request }));
  const mock = closing(await startMock({ archive: closing(await harFS(Buffer.from(har))) }));
  expect(await (await fetch(`http://${mock.address}/%C3%A9`)).text()).toBe('body');
});

test('the mock answers from it', async () => {
  const mock = closing(await startMock({ archive: await open(TWO) }));
  expect(await (await fetch(`http://${mock.address}/a?b=1`)).text()).toBe('body');
});
