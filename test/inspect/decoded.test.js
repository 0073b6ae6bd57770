import { gzipSync } from 'node:zlib';
import * as ebfs from 'ebfs';
import { createRecorder } from 'ebfs/capture';
import { testFS, traceFS } from 'ebfs/fstest';
import { decodedFS, redactedFS } from 'ebfs/inspect';
import { memFS } from 'ebfs/memfs';
import { expect, test } from 'vitest';
import { frame, get, OPENING, ok, record } from '../support/captures.js';
import * as p from '../support/protocols.js';
import { BACKENDS, closing, collect } from '../support/trees.js';

const JSON_TYPE = 'Content-Type: application/json';
const GZIP = 'Content-Encoding: gzip';
const PARTS = '--b\r\n\r\none\r\n--b\r\nContent-Type: image/png\r\n\r\ntwo\r\n--b--\r\n';
const chunked = (text, ...headers) =>
  `HTTP/1.1 200 OK\r\n${headers.join('\r\n')}\r\nTransfer-Encoding: chunked\r\n\r\n${text.length.toString(16)}\r\n${text}\r\n0\r\nSum: 1\r\n\r\n`;
const SCRIPTS = [
  [
    get('/a'),
    chunked(p.latin1(gzipSync('{"ripe":true}')), JSON_TYPE, GZIP),
    `POST /b HTTP/1.1\r\nContent-Type: multipart/form-data; boundary=b\r\nContent-Length: ${PARTS.length}\r\n\r\n${PARTS}`,
    ok('data: one\n\ndata: {"n":2}\n\n', 'Content-Type: text/event-stream'),
    get('/ws', 'Upgrade: websocket'),
    `HTTP/1.1 101 OK\r\nUpgrade: websocket\r\n\r\n${p.latin1(frame(0x81, '[1]'))}${p.latin1(frame(0x89, ''))}`,
    p.latin1(frame(0x82, 'bytes', [1, 2, 3, 4])),
  ],
  [
    p.PREFACE + p.h2Headers(1, p.h2Request('POST', '/a.B/C', p.GRPC)) + p.h2Data(1, p.grpcMessage('\x08\x01'), 1),
    p.h2Headers(1, { ':status': 200, ...p.GRPC }) +
      p.h2Data(1, '\0\0\0') +
      p.h2Data(1, '\0\x02\x08\x02') +
      p.h2Headers(1, { 'grpc-status': 0 }, 1),
  ],
  [p.command('GET', 'k'), p.bulk('value')],
  [...p.LOGIN, p.query('select'), p.columns(['n', 23]) + p.row('1') + p.row('2') + p.done('SELECT 2') + p.READY],
  ['not a protocol'],
];

test('has a directory for each request, and a file for each decoded thing', async () => {
  const files = await p.filesOf(decodedFS(await record(memFS(), SCRIPTS)), 'conn-000000');
  const contents = Object.entries(files).filter(([name]) => !/head|exchange/.test(name));
  expect(Object.fromEntries(contents)).toEqual({
    'req-000000/response.body.json': '{"ripe":true}',
    'req-000001/messages/000000.input.txt': 'one',
    'req-000001/messages/000001.input.json': '{"n":2}',
    'req-000001/request.body.bin': PARTS,
    'req-000001/request.parts/000000.txt': 'one',
    'req-000001/request.parts/000001.png': 'two',
    'req-000001/response.body.txt': 'data: one\n\ndata: {"n":2}\n\n',
    'req-000002/messages/000000.input.json': '[1]',
    'req-000002/messages/000001.output.bin': 'bytes',
  });
  expect(files['req-000000/response.head.txt']).toBe(
    `HTTP/1.1 200 OK\n${JSON_TYPE}\n${GZIP}\nTransfer-Encoding: chunked\n\nSum: 1\n`,
  );
  expect(JSON.parse(files['req-000001/exchange.json'])).toMatchObject({ id: '0.1', method: 'POST', status: 200 });
});

test.each(Object.entries(BACKENDS))('passes testFS on %s', async (_, make) => {
  const recorded = await record(memFS(), SCRIPTS);
  const paths = (await collect(ebfs.walk(recorded))).filter(({ entry }) => !entry.isDir());
  const fsys = await make(Object.fromEntries(paths.map(({ path }) => [path, recorded.readFileSync(path)])));
  await testFS(
    decodedFS(fsys),
    'conn-000001/req-000000/messages/000001.input.json',
    'conn-000003/req-000000/response.body.jsonl',
  );
});

test('one body is read without a look at the rest of the archive', async () => {
  const traced = traceFS(await record(memFS(), SCRIPTS));
  expect(await ebfs.readFile(decodedFS(traced), 'conn-000002/req-000000/response.body.txt', 'utf8')).toBe('value');
  expect(traced.calls.filter(({ path }) => !path.startsWith('conn-000002'))).toEqual([]);
});

test('listing decodes no body, and what cannot be decoded whole is told once', async () => {
  const gaps = [];
  const archive = await record(memFS(), [[get('/'), ok(gzipSync('x'.repeat(1000)), GZIP)]]);
  const fsys = decodedFS(archive, { maxDecoded: 10, onGap: (note) => gaps.push(note) });
  const [name] = await ebfs.glob(fsys, '*/*/*.bin');
  expect(gaps).toEqual([]);
  expect([(await fsys.stat(name)).size, await ebfs.readFile(fsys, name, 'utf8')]).toEqual([10, 'xxxxxxxxxx']);
  expect(gaps).toEqual([expect.stringMatching(/^conn-000000\/req-000000\/response.body.bin: .*maxDecoded/)]);
});

test('the bodies of many exchanges are decoded again in a few passes, and not in one each', async () => {
  const result = (n) => p.columns(['t', 25]) + p.row(String(n).repeat(70_000)) + p.done('SELECT 1') + p.READY;
  const turns = Array.from({ length: 60 }, (_, n) => [p.query('select'), result(n % 10)]);
  const traced = traceFS(await record(memFS(), [[...p.LOGIN, ...turns.flat()]]));
  const files = await p.filesOf(decodedFS(traced), 'conn-000000');
  expect(files['req-000057/response.body.jsonl']).toBe(`{"t":"${'7'.repeat(70_000)}"}\n`);
  expect(traced.calls.filter(({ op, path }) => op === 'open' && path.endsWith('000000.output')).length).toBeLessThan(6);
});

test('a body that was cut off is told', async () => {
  const gaps = [];
  const fsys = decodedFS(await record(memFS(), [[get('/'), ok('whole').slice(0, -2)]]), {
    onGap: (note) => gaps.push(note),
  });
  expect(await ebfs.readFile(fsys, 'conn-000000/req-000000/response.body.bin', 'utf8')).toBe('who');
  expect(gaps).toEqual([expect.stringContaining('incomplete')]);
});

test('more messages than are kept in memory are each right', { tags: 'long' }, async () => {
  const data = (i) => `${i} `.padEnd(2 ** 20, '.');
  const events = Array.from({ length: 40 }, (_, i) => `data: ${data(i)}\n\n`).join('');
  const fsys = decodedFS(await record(memFS(), [[get('/'), ok(events, 'Content-Type: text/event-stream')]]));
  for (const i of [39, 0, 17, 18, 3]) {
    const name = `conn-000000/req-000000/messages/${String(i).padStart(6, '0')}.input.txt`;
    expect((await ebfs.readFile(fsys, name, 'utf8')) === data(i)).toBe(true);
  }
});

test.each(SCRIPTS.slice(0, 4).map((turns, i) => [i, turns]))(
  'while connection %d grows, each file is the start of what it will be',
  { tags: 'long' },
  async (_, turns) => {
    const final = await p.filesOf(decodedFS(await record(memFS(), [turns])));
    const archive = memFS();
    const recorder = closing(await createRecorder(archive));
    const recording = recorder.open(OPENING);
    const fsys = decodedFS(archive);
    for (const [i, turn] of turns.entries()) {
      for (const piece of turn.match(/.{1,3}/gs)) {
        recording.write(i % 2 ? 'input' : 'output', Buffer.from(piece, 'latin1'));
        await recorder.flush();
        for (const [name, text] of Object.entries(await p.filesOf(fsys))) {
          if (!name.endsWith('exchange.json')) expect([name, final[name]?.slice(0, text.length)]).toEqual([name, text]);
        }
      }
    }
    expect(Object.keys(await p.filesOf(fsys))).toEqual(Object.keys(final));
  },
);

test.each([
  ['decodedFS', decodedFS, ['-r--------', 'dr-x------']],
  ['redactedFS', redactedFS, ['-rw-------', 'drwx------']],
])('all in %s is private and untrusted', async (_, view, modes) => {
  const items = await collect(ebfs.walk(view(await record(memFS(), SCRIPTS)), '.'));
  const infos = await Promise.all(items.map(({ entry }) => entry.info()));
  expect([...new Set(infos.map(({ mode }) => ebfs.formatFileMode(mode)))].sort()).toEqual(modes);
  expect(infos.filter(({ sys }) => !sys?.untrusted)).toEqual([]);
});
