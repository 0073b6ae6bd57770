// Times and outcomes that a reader of a capture relies on.
import { copyFS, dirFS, readDir } from 'ebfs';
import { createRecorder, openArchive } from 'ebfs/capture';
import { decodedFS, harFS, redactedFS, requests, toHar } from 'ebfs/inspect';
import { memFS } from 'ebfs/memfs';
import { replay, startMock } from 'ebfs/proxy';
import { expect, test, vi } from 'vitest';
import { get, OPENING, ok, record } from '../support/captures.js';
import { shell } from '../support/cli.js';
import { converse, tcpServer } from '../support/net.js';
import * as wire from '../support/protocols.js';
import { bytesOf, closing, collect } from '../support/trees.js';

const { brief, decode, h2Headers, h2Request, h2Reset, pg, PREFACE } = wire;

/** Records one connection. Each step is `[ms, direction, text]`, or `[ms, side]` for a disconnect. */
async function timed(steps, endsAt = steps.at(-1)[0]) {
  const fsys = memFS();
  const recorder = await createRecorder(fsys);
  const clock = vi.spyOn(Date, 'now').mockReturnValue(1e12);
  const recording = recorder.open(OPENING);
  for (const [ms, what, text] of steps) {
    clock.mockReturnValue(1e12 + ms);
    if (text === undefined) recording.disconnect(what);
    else recording.write(what, Buffer.from(text, 'latin1'));
  }
  clock.mockReturnValue(1e12 + endsAt);
  const closed = recording.close({ reason: 'client-end' });
  clock.mockRestore();
  await Promise.all([closed, recorder.close()]);
  return fsys;
}

const durationsIn = async (fsys) => (await collect(requests(await fsys))).map(({ duration }) => duration);

test.each([
  ['without an answer', [[0, 'output', get('/')]]],
  [
    'with half an answer',
    [
      [0, 'output', get('/')],
      [20, 'input', ok('sloe').slice(0, -2)],
    ],
  ],
  ['of Redis', [[0, 'output', wire.command('BLPOP', 'k', '0')]]],
  [
    'of HTTP/2 that its client reset',
    [
      [0, 'output', PREFACE + wire.h2Get(1, '/')],
      [12_000, 'output', h2Reset(1, 8)],
      [15_000, 'client'],
    ],
  ],
])('a request %s took as long as it waited', async (_, steps) => {
  expect(await durationsIn(timed([...steps, [12_000, 'client']], 17_000))).toEqual([12_000]);
});

test('so it does in a HAR, read or written', async () => {
  const fsys = await timed([
    [0, 'output', get('/')],
    [12_000, 'client'],
  ]);
  const har = (await collect(toHar(openArchive(fsys).connections()))).join('');
  expect(JSON.parse(har).log.entries[0]).toMatchObject({ time: 12_000, response: { status: 0 } });
  expect(await durationsIn(closing(await harFS(Buffer.from(har))))).toEqual([12_000]);
});

test('nine server-sent events, a second apart, each have their own time', async () => {
  const seconds = [1, 2, 3, 4, 5, 6, 7, 8, 9];
  const fsys = await timed([
    [0, 'output', get('/')],
    [0, 'input', 'HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\n\r\n'],
    ...seconds.map((n) => [1000 * n, 'input', `data: ${n}\n\n`]),
  ]);
  const entries = await readDir(decodedFS(fsys), 'conn-000000/req-000000/messages');
  const times = await Promise.all(entries.map(async (it) => ((await it.info()).modTime - 1e12) / 1000));
  expect(times).toEqual(seconds);
});

const execute = (sql) => wire.parse('', sql) + wire.bind('', []) + wire.EXECUTE;
const executed = (tag) => pg('1') + pg('2') + wire.done(tag);
const FAILED_COMMIT = wire.pgError('23503', 'deferred') + wire.READY;
const NEXT = [execute('SELECT 1') + wire.SYNC, executed('SELECT 0') + wire.READY];

test.each([
  [
    'a Close',
    [
      execute('INSERT a') + pg('C', 'P\0') + wire.SYNC + NEXT[0],
      executed('INSERT 0 1') + pg('3') + FAILED_COMMIT + NEXT[1],
    ],
  ],
  ['a Flush', [execute('INSERT a') + pg('H'), executed('INSERT 0 1'), wire.SYNC + NEXT[0], FAILED_COMMIT + NEXT[1]]],
  [
    'a Parse',
    [
      execute('INSERT a') + wire.parse('s', 'SELECT 2') + wire.SYNC + NEXT[0],
      executed('INSERT 0 1') + pg('1') + FAILED_COMMIT + NEXT[1],
    ],
  ],
])("after %s, the error of PostgreSQL's Sync is that of the statement before", async (_, turns) => {
  const { briefs, shown } = await decode([...wire.LOGIN, ...turns]);
  expect(briefs).toEqual(['INSERT INSERT a 23503 failed', 'SELECT SELECT 1 ok']);
  expect(shown).not.toContain('not valid');
});

test('a statement that is flushed took until its answer, and not until a later Sync', async () => {
  const login = wire.LOGIN.map((text, i) => [0, i % 2 ? 'input' : 'output', text]);
  const steps = [
    [10, 'output', execute('INSERT a') + pg('H')],
    [30, 'input', executed('INSERT 0 1')],
    [5000, 'output', wire.SYNC],
    [5010, 'input', wire.READY],
  ];
  expect(await durationsIn(timed([...login, ...steps]))).toEqual([20]);
});

test.each([
  [0, 'INTERNAL'],
  [2, 'INTERNAL'],
  [7, 'UNAVAILABLE'],
  [8, 'CANCELLED'],
  [11, 'RESOURCE_EXHAUSTED'],
  [12, 'PERMISSION_DENIED'],
])('a call of gRPC that is reset with code %i is %s', async (code, status) => {
  const { rows } = await decode([
    PREFACE + h2Headers(1, h2Request('POST', '/a.B/C', wire.GRPC)),
    wire.SETTINGS + h2Reset(1, code),
  ]);
  expect(rows).toMatchObject([{ status, failed: true }]);
});

const PROXY_BLOCK = `\r\n\r\n\0\r\nQUIT\n\x21\x11\0\x0c\x0a\0\0\x01\x0a\0\0\x02\xc3\x50\0\x50`;
const EXCHANGE = [get('/a'), ok('sloe')];

test.each([
  ['a PROXY line', [`PROXY TCP4 10.0.0.1 10.0.0.2 50000 80\r\n${EXCHANGE[0]}`, EXCHANGE[1]], '10.0.0.1:50000'],
  ['a PROXY block', [PROXY_BLOCK + EXCHANGE[0], EXCHANGE[1]], '10.0.0.1:50000'],
  ['SOCKS 4', ['\x04\x01\0\x50\0\0\0\x01ann\0example.test\0', '\0\x5a\0\0\0\0\0\0', ...EXCHANGE], 'example.test:80'],
  [
    'SOCKS 5 with a login',
    [
      '\x05\x02\0\x02',
      '\x05\x02',
      '\x01\x03ann\x06s3cret',
      '\x01\0',
      '\x05\x01\0\x03\x0cexample.test\0\x50',
      '\x05\0\0\x01\0\0\0\0\0\0',
      ...EXCHANGE,
    ],
    'example.test:80',
  ],
])('%s in front of HTTP is passed over', async (_, turns, told) => {
  const { briefs, shown, fsys } = await decode(turns);
  expect([briefs, shown]).toEqual([['GET http://example.test/a 200'], expect.stringContaining(told)]);
  expect(shown).not.toContain('s3cret');
  const masked = await openArchive(redactedFS(fsys)).connection(0);
  const [sent, expected] = [await bytesOf(masked.stream('output')), turns.filter((_, i) => i % 2 === 0).join('')];
  expect(sent.toString('latin1')).toBe(expected.replace('s3cret', '******'));
  // A mock answers a client that says the same, and one that leaves it out.
  const { address } = closing(await startMock({ archive: fsys }));
  const sideOf = (parity) => turns.filter((_, i) => i % 2 === parity).join('');
  const otherwise = sideOf(0).replace('50000', '50001').replace('\xc3\x50', '\xc3\x51').replace('s3cret', 'secret');
  for (const sent of [sideOf(0), otherwise.replace('Host:', 'X-New: 1\r\nHost:')])
    expect((await converse(address, sent)).endsWith(EXCHANGE[1])).toBe(true);
  expect(await converse(address, EXCHANGE[0])).toBe(EXCHANGE[1]);

  // A replay says the same, and compares the answer as HTTP.
  let heard = '';
  const port = await tcpServer((socket) => {
    socket.write(sideOf(1).slice(0, -EXCHANGE[1].length), 'latin1');
    socket.on('data', (data) => {
      heard += data.toString('latin1');
      if (heard.endsWith(EXCHANGE[0])) socket.write(ok('sloe', 'Date: today'));
    });
  });
  const findings = await replay(await openArchive(fsys).connection(0), { destination: `127.0.0.1:${port}` });
  expect({ heard, ...findings }).toEqual({ heard: sideOf(0), compared: 1, differences: [] });

  const { cwd, ebfs } = shell();
  await copyFS(dirFS(cwd), fsys);
  const option = {
    P: '--haproxy-protocol',
    '\r': '--haproxy-protocol',
    '\x04': '--socks4a',
    '\x05': '--socks5-hostname',
  };
  expect((await ebfs('show', '--curl', '0.0')).stdout).toContain(option[turns[0][0]]);
});

test('so it is in front of any other protocol', async () => {
  const { fsys } = await decode([PROXY_BLOCK + wire.command('GET', 'k'), '$-1\r\n']);
  for (const each of [fsys, redactedFS(fsys)]) expect((await collect(requests(each))).map(brief)).toEqual(['GET k ok']);
});

test('results that are too many to keep are each right, in any order of reading', { tags: 'long' }, async () => {
  const valueAt = (i) => String(i).repeat(i === 40 ? 7e6 : 150_000);
  const numbers = [...Array(100).keys()];
  const resultAt = (i) => wire.columns(['a', 25]) + wire.row(valueAt(i)) + wire.done('SELECT 1') + wire.READY;
  const turns = [wire.query('SELECT').repeat(100), numbers.map(resultAt).join('')];
  const fsys = decodedFS(await record(memFS(), [[...wire.LOGIN, ...turns]]));
  for (const i of [3, ...numbers, 0, 99]) {
    const text = String(await fsys.readFile(`conn-000000/req-${String(i).padStart(6, '0')}/response.body.jsonl`));
    expect(JSON.parse(text).a === valueAt(i), `result ${i}`).toBe(true);
  }
});
