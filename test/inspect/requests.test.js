import fs from 'node:fs';
import { dirFS, mapFS } from 'ebfs';
import { createRecorder, openArchive } from 'ebfs/capture';
import { exchanges, requests, toHar } from 'ebfs/inspect';
import { memFS } from 'ebfs/memfs';
import { describe, expect, test } from 'vitest';
import { get, OPENING, ok, record } from '../support/captures.js';
import { brief, command, decode, END_STREAM, h2Data, h2Get, h2Headers, h2Ok, PREFACE } from '../support/protocols.js';
import { bytesOf, closing, collect, tempDir } from '../support/trees.js';

/** Connections whose turns are pairs of a time in milliseconds and a text. */
function timed(connections) {
  const files = {};
  for (const [uid, [opened, ...turns]] of connections.entries()) {
    const events = [{ event: 'open', time: new Date(opened), format: 1, ...OPENING }];
    for (const [number, [time, text]] of turns.entries()) {
      files[`conn-${uid}/seg-${number}.${number % 2 ? 'input' : 'output'}`] = text;
      events.push({ event: 'segment', time: new Date(time), number });
    }
    events.push({ event: 'close', time: new Date(turns.at(-1)[0]), reason: 'client-end' });
    files[`conn-${uid}/events.jsonl`] = events.map((event) => `${JSON.stringify(event)}\n`).join('');
  }
  return mapFS(files);
}

const ARCHIVE = timed([
  [
    20,
    [30, get('/a.png?v=2')],
    [42, ok('image')],
    [90, 'POST /b HTTP/1.1\r\nHost: other.test\r\nContent-Length: 2\r\n\r\nhi'],
    [91, 'HTTP/1.1 503 No\r\n\r\n'],
  ],
  [10, [11, command('GET', 'k')], [12, '-ERR no\r\n'], [50, command('PING')]],
  [5, [60, PREFACE + h2Get(1, '/c')], [61, h2Ok(1, '')]],
]);
const idsOf = async (...args) => (await collect(requests(...args))).map(({ id }) => id);

test('rows come in order of time across connections, with their fields', async () => {
  const rows = await collect(requests(openArchive(ARCHIVE)));
  expect(rows.map(({ id }) => id)).toEqual(['1.0', '0.0', '1.1', '2.0', '0.1']);
  expect(rows[1]).toStrictEqual({
    ...{ id: '0.0', uid: 0, index: 0, protocol: 'http/1', time: new Date(30), duration: 12, method: 'GET' },
    ...{ target: 'http://example.test/a.png?v=2', status: 200, failed: false, requestSize: 0, responseSize: 5 },
  });
  expect([rows[2].failed, 'status' in rows[2]]).toEqual([true, false]);
});

test.each([
  [{ failed: true }, '1.0 1.1 0.1'],
  [{ failed: false }, '0.0 2.0'],
  [{ statuses: ['5xx', 'err'] }, '1.0 0.1'],
  [{ statuses: [200], protocols: ['http/2'] }, '2.0'],
  [{ protocols: ['HTTP'] }, '0.0 2.0 0.1'],
  [{ methods: ['post', 'ping'] }, '1.1 0.1'],
  [{ hosts: ['other.*'] }, '0.1'],
  [{ urls: ['.png'] }, '0.0'],
  [{ urls: ['*.{png,gif}'] }, '0.0'],
  [{ urls: ['/b*', 'http://h.*/c'] }, '2.0 0.1'],
  [{ since: new Date(50), until: new Date(60) }, '1.1 2.0'],
  [{ ids: [2, '0.1', '1.0'] }, '1.0 2.0 0.1'],
])('the filter %j', async (filter, ids) => {
  expect((await idsOf(ARCHIVE, filter)).join(' ')).toBe(ids);
});

test.each([
  [{ status: 500 }, 'there is no filter status'],
  [{ protocols: ['ftp'] }, 'there is no protocol ftp'],
  [{ ids: [4.1] }, 'is no id'],
  [{ ids: [9] }, 'no connection 9'],
])('the filter %j is refused', async (filter, message) => {
  await expect(idsOf(ARCHIVE, filter)).rejects.toThrow(message);
});

test('HAR takes the same filter', async () => {
  const { log } = JSON.parse(await bytesOf(toHar(openArchive(ARCHIVE).connections(), { filter: { failed: true } })));
  expect(log.entries.map(({ request }) => request.url)).toEqual(['http://other.test/b']);
});

test('a password in a URL stands in no row', async () => {
  const { briefs } = await decode([
    get('http://ann:s3cret@h/in?page_token=2&user[password]=s3cret&client_secret=s3cret'),
    ok(''),
  ]);
  expect(briefs).toEqual([
    'GET http://ann:REDACTED@h/in?page_token=2&user[password]=REDACTED&client_secret=REDACTED 200',
  ]);
});

test('while a connection grows, ids stay and what is under way has not failed', async () => {
  const fsys = memFS();
  const recorder = closing(await createRecorder(fsys));
  const recording = recorder.open(OPENING);
  const after = async (direction, text) => {
    recording.write(direction, Buffer.from(text, 'latin1'));
    await recorder.flush();
    return (await collect(requests(fsys))).map((row) => `${row.id} ${brief(row).replace('GET http://h.test', '')}`);
  };
  expect(await after('output', PREFACE + h2Get(1, '/slow') + h2Get(3, '/quick'))).toEqual([
    '0.0 /slow -',
    '0.1 /quick -',
  ]);
  expect(await after('input', h2Ok(3, '') + h2Headers(1, { ':status': 200 }))).toEqual([
    '0.0 /slow 200',
    '0.1 /quick 200',
  ]);
  await recording.close({ reason: 'client-reset' });
  expect((await collect(requests(fsys))).map(({ failed }) => failed)).toEqual([true, false]);
});

describe('a long connection', () => {
  test('gives a stream that thousands overtake in its place, and whole', { tags: 'long' }, async () => {
    const turns = [PREFACE + h2Get(1, '/watch'), h2Headers(1, { ':status': 200 }) + h2Data(1, 'first ')];
    for (let turn = 0; turn < 300; turn++) {
      const streams = Array.from({ length: 40 }, (_, i) => 3 + 2 * (40 * turn + i));
      turns.push(streams.map((id) => h2Get(id, '/')).join(''), streams.map((id) => h2Ok(id, '')).join(''));
    }
    const fsys = await record(memFS(), [[...turns, '', h2Data(1, 'last', END_STREAM)]]);
    const rows = await collect(requests(fsys));
    expect(rows.map(({ index }) => index)).toEqual(Array.from({ length: 12_001 }, (_, i) => i));
    expect(rows[0]).toMatchObject({ failed: false, responseSize: 10 });
    const [{ response }] = await collect(exchanges(await openArchive(fsys).connection(0)));
    expect(await response.text()).toBe('first last');
  });

  test('is read by its log as it is by its files, also where the two disagree', async () => {
    const root = tempDir();
    await record(dirFS(root), [
      Array.from({ length: 700 }, (_, i) => [get(`/${i}`), ok('x'.repeat(i === 300 ? 300_000 : 9))]).flat(),
    ]);
    const bytesBy = async (listFirst) => {
      const connection = await openArchive(dirFS(root)).connection(0);
      if (listFirst) await connection.segments();
      return (await collect(connection.chunks())).map(
        ({ segment, time, data }) => `${segment} ${+time} ${data.length}`,
      );
    };
    expect(await bytesBy(false)).toEqual(await bytesBy(true));
    fs.rmSync(`${root}/conn-000000/seg-000900.output`);
    expect(await bytesBy(false)).toEqual(await bytesBy(true));
    const errors = [];
    await idsOf(dirFS(root), { onError: ({ message }) => errors.push(message) });
    expect(errors).toEqual([expect.stringContaining('lacks segment 900')]);
  });
});
