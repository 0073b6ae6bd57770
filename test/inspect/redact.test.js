import { randomBytes } from 'node:crypto';
import { brotliCompressSync, deflateRawSync, gzipSync } from 'node:zlib';
import { dirFS, openFS, readFile } from 'ebfs';
import { openArchive } from 'ebfs/capture';
import { testFS } from 'ebfs/fstest';
import { decodedFS, exchanges, pcapFS, redactedFS, requests, toHar, transcript } from 'ebfs/inspect';
import { memFS } from 'ebfs/memfs';
import { startMock } from 'ebfs/proxy';
import { expect, test } from 'vitest';
import { frame, get, ok, post, record, zstdFrame } from '../support/captures.js';
import { shell } from '../support/cli.js';
import { converse } from '../support/net.js';
import { conversation, pcap } from '../support/packets.js';
import * as wire from '../support/protocols.js';
import { bytesOf, closing, collect, snapshot } from '../support/trees.js';

const { latin1, brief, command, pg, int } = wire;
const S = 's3cret';
const JSON_SECRET = `{"ok":1,"access_token":"${S}"}`;
const typed = (type) => `Content-Type: ${type}`;
const chunked = (type, ...pieces) =>
  `HTTP/1.1 200 OK\r\n${typed(type)}\r\nTransfer-Encoding: chunked\r\n\r\n${pieces.map((it) => `${it.length.toString(16)}\r\n${it}\r\n`).join('')}0\r\nX-Token: ${S}\r\n\r\n`;
const UPGRADE = ['Upgrade: websocket', 'Connection: Upgrade', 'Sec-WebSocket-Extensions: permessage-deflate'];

/** Where a secret may stand. */
const PLACES = {
  heads: [
    get(`/a?api_key=${S}&n=1`, `Authorization: Bearer ${S}`, `Cookie: id=${S}`),
    ok('', `Set-Cookie: id=${S}; Secure`, `Location: https://u:${S}@h/`),
  ],
  JSON: [
    post('/a', 'application/json', JSON_SECRET),
    ok(`{"a":${JSON.stringify(JSON_SECRET)},"pass\\u0077ord":["${S}"],"u":"/?a=1\\u0026sig=${S}"}`),
  ],
  form: [
    post('/a', 'application/x-www-form-urlencoded', `a=1&password=x y"${S}`),
    ok(`<a><Password>${S}</Password></a>`, typed('text/xml')),
  ],
  multipart: [
    post(
      '/a',
      'multipart/form-data; boundary=B',
      `--B\r\nContent-Disposition: form-data; name="secret"\r\n\r\n${S}\r\n--B\r\n${typed('application/json')}\r\n\r\n${JSON_SECRET}\r\n--B--\r\n`,
    ),
    ok(''),
  ],
  'an event stream': [
    get('/'),
    chunked('text/event-stream', 'id: 1\ndata: {"token":\nda', `ta: "${S}"}\n\n`, `data: ${JSON_SECRET}\r\n\r\n`),
  ],
  'JSON Lines': [get('/'), chunked('application/x-ndjson', `${JSON_SECRET}\n{"tok`, `en":"${S}"}`)],
  'compressed bodies': [
    ...[
      post('/a', 'application/json', latin1(gzipSync(JSON_SECRET)), 'Content-Encoding: gzip'),
      ok(brotliCompressSync(JSON_SECRET), 'Content-Encoding: br'),
    ],
    ...[get('/'), ok(zstdFrame(JSON_SECRET), 'Content-Encoding: zstd')],
  ],
  WebSocket: [
    get('/', ...UPGRADE),
    `HTTP/1.1 101 OK\r\n${UPGRADE.join('\r\n')}\r\n\r\n${latin1(frame(0xc1, deflateRawSync(JSON_SECRET)))}`,
    latin1(frame(0x81, `42["login",${JSON_SECRET}]`, [1, 2, 3, 4])),
  ],
  'HTTP/2': [
    wire.PREFACE + wire.h2Headers(1, wire.h2Request('GET', `/?token=${S}`, { authorization: S }), wire.END_STREAM),
    wire.h2Ok(1, JSON_SECRET, { 'set-cookie': `a=${S}`, 'content-length': JSON_SECRET.length }),
  ],
  Redis: [
    command('AUTH', S),
    `-ERR unknown command, with args beginning with: '${S}'\r\n`,
    `HELLO 3 AUTH ann ${S}\r\n`,
    '+OK\r\n',
    command('CONFIG', 'GET', 'requirepass'),
    command('requirepass', S),
  ],
  PostgreSQL: [...wire.LOGIN, wire.query(`alter role ann password '${S}'`), wire.done('ALTER') + wire.READY],
  SCRAM: [
    wire.STARTUP,
    pg('R', int(4, 10), 'SCRAM\0\0'),
    pg('p', `p=${S}`),
    pg('R', int(4, 12), `v=${S}`) + pg('R', int(4, 0)) + wire.READY,
  ],
};

/** All that the archive says, raw and decoded. */
async function everything(fsys) {
  const connections = await collect(openArchive(fsys).connections());
  const shown = await Promise.all(connections.map((it) => bytesOf(transcript(it, { full: true }))));
  return JSON.stringify([await snapshot(fsys), await snapshot(decodedFS(fsys)), shown.join('')]);
}

const outlineOf = async (fsys) =>
  (await collect(requests(fsys))).map(({ id, protocol, method, status, failed, time }) => [
    id,
    protocol,
    method,
    status,
    failed,
    time,
  ]);

test.each(Object.keys(PLACES))('a secret in %s is gone, and the exchanges stay', async (place) => {
  const fsys = await record(memFS(), [PLACES[place]]);
  const notes = [];
  const redacted = redactedFS(fsys, { onNote: (note) => notes.push(note) });
  expect(await everything(fsys)).toContain(S);
  expect(await everything(redacted)).not.toContain(S);
  expect(await outlineOf(redacted)).toEqual(await outlineOf(fsys));
  expect([notes, await (await openArchive(redacted).connection(0)).check()]).toEqual([[], undefined]);
  expect((await collect(toHar(openArchive(fsys).connections()))).join('')).not.toContain(S);
  expect(await snapshot(redactedFS(redacted))).toEqual(await snapshot(redacted));
});

test('it passes testFS, and all else stays byte for byte', async () => {
  const noise = randomBytes(300_000);
  const turns = [get('/a?n=1'), ok(gzipSync('{"n": 1.0}'), 'Content-Encoding: gzip'), get('/b'), ok(noise)];
  const overHttp2 = [wire.PREFACE + wire.h2Get(1, '/'), wire.h2Ok(1, latin1(noise))];
  const notes = [];
  const redacted = redactedFS(await record(memFS(), [turns, overHttp2]), { onNote: (note) => notes.push(note) });
  await testFS(redacted, 'conn-000000/events.jsonl', 'conn-000001/seg-000003.input');
  expect(latin1(await bytesOf((await openArchive(redacted).connection(0)).stream('input')))).toBe(turns[1] + turns[3]);
  expect(noise.equals(await readFile(decodedFS(redacted), 'conn-000001/req-000000/response.body.bin'))).toBe(true);
  expect(notes).toEqual([expect.stringContaining('binary bodies')]);
});

test('what cannot be decoded is left out with a note, unless it is asked for', async () => {
  const fsys = await record(memFS(), [
    ['', `220 hello\r\n`, `PASS ${S}\r\n`],
    [get('/'), ok(S, 'Content-Encoding: secret-sauce')],
    [get('/'), ok(''), `\0${S}`],
    [get('/'), ok(`{"a":"${'x'.repeat(200)}","key":"${S}"}`)],
  ]);
  const notes = [];
  expect(await everything(redactedFS(fsys, { maxDecoded: 100, onNote: (note) => notes.push(note) }))).not.toContain(S);
  expect(notes.map((note) => /^connection (\d).*left out$/.exec(note)[1]).sort()).toEqual(['0', '1', '2', '3']);
  const kept = await snapshot(redactedFS(fsys, { maxDecoded: 100, keepUndecoded: true }));
  expect(kept.filter(([, text]) => text.includes(S))).toHaveLength(4);
});

test('a body with a gap stays cut off, and the next exchange stays its own', async () => {
  const turns = [
    get('/a'),
    ok(`{"key":"${S}","a":"${'x'.repeat(100)}${'LOST'.repeat(10)}${'x'.repeat(99)}"}`),
    get('/b'),
    ok('whole'),
  ];
  const fsys = closing(
    await pcapFS(
      pcap(
        conversation(turns, { size: 20 }).filter(
          ({ data }) => data !== 'LOST'.repeat(5) && !/^(?:OSTL|STLO|TLOS){5}$/.test(data),
        ),
      ),
    ),
  );
  expect((await collect(requests(redactedFS(fsys)))).map(brief)).toEqual([
    'GET http://example.test/a 200 failed',
    'GET http://example.test/b 200',
  ]);
});

test('any password logs in to a mock of a redacted Redis', async () => {
  const archive = redactedFS(
    await record(memFS(), [[command('AUTH', S), '+OK\r\n', command('GET', 'k'), '$1\r\nv\r\n']]),
  );
  expect(
    await converse(closing(await startMock({ archive })).address, command('AUTH', 'another') + command('GET', 'k')),
  ).toBe('+OK\r\n$1\r\nv\r\n');
});

test('cp --redact packs a copy, with the names that --secret adds', async () => {
  const { cwd, ebfs } = shell();
  await record(dirFS(`${cwd}/captures`), [[get(`/a?pin=${S}&pinned=1`, `X-Pin: ${S}`), ok(`{"user":{"PIN":"${S}"}}`)]]);
  expect(
    await ebfs('cp', '--redact', '--secret', 'pin', '--secret', 'x-pin', 'captures', 'fixtures/api.zip'),
  ).toMatchObject({ code: 0, stderr: 'ebfs: masked 3 values: PIN (1), X-Pin (1), pin (1)\n' });
  const fsys = closing(await openFS(`${cwd}/fixtures/api.zip`));
  const [{ url, response }] = await collect(exchanges(await openArchive(fsys).connection(0)));
  expect([url, await response.text()]).toEqual([
    'http://example.test/a?pin=REDACTED&pinned=1',
    '{"user":{"PIN":"REDACTED"}}',
  ]);
  expect(await everything(fsys)).not.toContain(S);
  expect((await ebfs('cp', '--secret', 'pin', 'captures', 'copy')).code).toBe(2);
});
