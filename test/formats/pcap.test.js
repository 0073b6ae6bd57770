import fs from 'node:fs';
import { gzipSync } from 'node:zlib';
import { dirFS, openFS, readFile } from 'ebfs';
import { openArchive } from 'ebfs/capture';
import { testFS } from 'ebfs/fstest';
import { decodedFS, httpEvents, pcapFS, redactedFS, requests, toPcapng, transcript } from 'ebfs/inspect';
import { memFS } from 'ebfs/memfs';
import { replay } from 'ebfs/proxy';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { rawZip } from '../support/archives.js';
import { get, ok, record } from '../support/captures.js';
import { BIN, run, shell } from '../support/cli.js';
import { conversation, ip, LINKS, pcap, pcapng, START, tcp } from '../support/packets.js';
import { END_STREAM, GRPC, h2Frame, h2Headers, h2Request } from '../support/protocols.js';
import { bytesOf, closing, collect, onDisk, SEED, snapshot } from '../support/trees.js';

const TURNS = [get('/a'), ok('first answer'), get('/b'), ok('second answer')];
const open = async (segments, options) => closing(await pcapFS(pcap(segments, options)));
const connectionsOf = (fsys) => collect(openArchive(fsys).connections());
const rowsOf = async (fsys) =>
  (await collect(requests(await fsys))).map((it) => `${it.target} ${it.status}${it.failed ? '!' : ''}`);
const shown = async (fsys) => (await collect(transcript((await connectionsOf(fsys))[0]))).join('');
const without = (segments, text) => segments.filter(({ data }) => !data.includes(text));

/** The text of each segment with bytes, behind the size of any gap. */
async function turnsOf(fsys, uid = 0) {
  const connection = await openArchive(await fsys).connection(uid);
  const segments = (await connection.segments()).filter(({ kind }) => !kind.endsWith('disconnect'));
  const texts = await Promise.all(segments.map(async (it) => (await bytesOf(connection.read(it))).toString('latin1')));
  return segments.map(({ gap }, i) => (gap ? `[${gap}]` : '') + texts[i]);
}

describe('containers and links', () => {
  const forms = Object.keys(LINKS).flatMap((link) => [false, true].map((v6) => ({ link, v6 })));
  test.each(forms)('$link, IPv6: $v6', async ({ link, v6 }) => {
    const fsys = await open(conversation(TURNS, { v6, size: 3 }), { link });
    expect(await turnsOf(fsys)).toEqual(TURNS);
    expect((await connectionsOf(fsys))[0]).toMatchObject({
      client: v6 ? '[2001:db8::1]:50000' : '10.0.0.1:50000',
      server: v6 ? '[2001:db8::2]:80' : '10.0.0.2:80',
      status: 'closed',
      reason: 'server-end',
      truncated: false,
    });
  });

  const segments = conversation(TURNS);
  const links = ['SLL2', 'Ethernet'];
  test.each([
    ['big-endian', pcap(segments, { little: false })],
    ['nanoseconds', pcap(segments, { nano: true })],
    ['gzip', gzipSync(pcap(segments))],
    ['pcapng with two interfaces', pcapng(segments, { links })],
    [
      'pcapng in two sections',
      Buffer.concat([pcapng(segments.slice(0, 4)), pcapng(segments.slice(4), { links, little: false })]),
    ],
  ])("%s has the packets' times", async (_, bytes) => {
    const rows = await collect(requests(closing(await pcapFS(bytes))));
    expect(rows.map(({ time, duration }) => [time - START, duration])).toEqual([
      [30, 10],
      [50, 10],
    ]);
  });

  test('it passes testFS, with a connection of many pages too', async () => {
    const long = conversation(['a'.repeat(600), 'b', 'c'.repeat(256)], { size: 1, port: 2000 });
    const fsys = await open([...conversation(TURNS), ...long]);
    await testFS(fsys, 'conn-000000/events.jsonl', 'conn-000001/seg-000002.output');
    expect(await turnsOf(fsys, 1)).toEqual(['a'.repeat(600), 'b', 'c'.repeat(256)]);
  });

  test('what is not TCP is counted in one note', async () => {
    const packets = [17, 17, 1].map((protocol) => ({ packet: ip({ protocol }, Buffer.alloc(8)) }));
    expect((await open(packets)).warnings).toEqual(['(bytes): left out 3 packets that are not TCP (2 UDP, 1 ICMP)']);
  });

  test.each([pcap, pcapng])('a file that is cut off gives what it holds, and says so', async (write) => {
    const bytes = write(segments);
    const fsys = closing(await pcapFS(bytes.subarray(0, bytes.indexOf('second'))));
    expect(fsys.damage.message).toMatch('the capture is cut off after packet 6');
    expect(await turnsOf(fsys)).toEqual(TURNS.slice(0, 3));
  });

  test('another file, and one past a limit, are refused', async () => {
    await expect(pcapFS(Buffer.from('hello'))).rejects.toThrow('not a pcap or pcapng file');
    await expect(pcapFS(pcap(segments), { maxEntries: 0 })).rejects.toMatchObject({ code: 'ERR_LIMIT' });
  });

  test('damage at random gives a sound archive or a clear error', { tags: 'long' }, async () => {
    const files = [pcap(segments), pcapng(conversation(TURNS, { v6: true }), { links })];
    const changes = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 8 });
    const property = fc.asyncProperty(fc.constantFrom(...files), changes, async (file, edits) => {
      const bytes = Buffer.from(file);
      for (const [at, value] of edits) bytes[at % bytes.length] = value;
      const fsys = await pcapFS(bytes).catch((error) => void expect(error.code).toBe('ERR_BAD_ARCHIVE'));
      for (const connection of fsys ? await connectionsOf(fsys) : []) {
        expect(await connection.check()).toBeUndefined();
        const chunks = await collect(connection.chunks());
        expect(chunks.reduce((sum, { data }) => sum + data.length, 0)).toBe(connection.bytes);
        await collect(transcript(connection));
      }
    });
    await fc.assert(property, { seed: SEED, numRuns: 600 });
  });
});

describe('TCP', () => {
  test('any order, repetition and overlap gives the conversation, also where the numbers wrap', {
    tags: 'long',
  }, async () => {
    const isns = fc.constantFrom(1000, 2 ** 32 - 20, 2 ** 32 - 5_000_030, 2 ** 31 - 9);
    const property = fc.asyncProperty(isns, fc.gen(), async (isn, draw) => {
      const [first, ...rest] = conversation(TURNS, { isn, size: 7 });
      const again = draw(fc.subarray, conversation(TURNS, { isn, size: 11 }));
      const all = [...rest, ...again];
      const fsys = await pcapFS(
        pcap([first, ...draw(fc.shuffledSubarray, all, { minLength: all.length }).filter((it) => it.flags !== 'S')]),
      );
      expect(await turnsOf(fsys)).toEqual(TURNS);
      expect(await connectionsOf(fsys)).toMatchObject([{ status: 'closed', truncated: false }]);
    });
    await fc.assert(property, { seed: SEED, numRuns: 200 });
  });

  test('with packets lost or cut at random, each byte that is given stands in its true place', {
    tags: 'long',
  }, async () => {
    const turns = ['a', 'B', 'c', 'D'].map((letter) => Array.from({ length: 20 }, (_, i) => letter + i).join(''));
    const sent = { output: turns[0] + turns[2], input: turns[1] + turns[3] };
    const segments = conversation(turns, { size: 9 });
    const fates = fc.array(fc.constantFrom('kept', 'kept', 'lost', 'cut'), {
      minLength: segments.length,
      maxLength: segments.length,
    });
    const property = fc.asyncProperty(fates, async (fate) => {
      const captured = segments
        .map((it, i) => ({ ...it, keep: fate[i] === 'cut' ? 58 : undefined }))
        .filter((it, i) => !it.data || fate[i] !== 'lost');
      const [connection] = await connectionsOf(await pcapFS(pcap(captured)));
      const offsets = { output: 0, input: 0 };
      for (const { kind, gap = 0, data } of await collect(connection.chunks())) {
        if (!(kind in sent)) continue;
        offsets[kind] += gap + data.length;
        expect(String(data)).toBe(sent[kind].slice(offsets[kind] - data.length, offsets[kind]));
      }
      expect(offsets).toEqual({ output: sent.output.length, input: sent.input.length });
      expect(connection.bytes).toBe(
        captured.reduce((sum, { data, keep }) => sum + Math.min(data.length, keep ? 4 : 9), 0),
      );
    });
    await fc.assert(property, { seed: SEED, numRuns: 200 });
  });

  test.each([false, true])('fragments are joined in any order, IPv6: %s', async (v6) => {
    const segments = conversation(TURNS, { v6 });
    const whole = tcp(segments[4]);
    const fragments = [
      [48, 200],
      [0, 24],
      [24, 48],
    ].map(([from, to]) => ({
      v6,
      packet: ip({ v6, fragment: [from, to < 200 ? 1 : 0] }, whole.subarray(from, to)),
    }));
    expect(await turnsOf(open(segments.toSpliced(4, 1, ...fragments)))).toEqual(TURNS);
  });

  test.each([
    ['after an end', conversation(['one']), conversation(['two'], { isn: 77 })],
    ['with the same numbers', conversation(['one']), conversation(['two'])],
    ['without an end', conversation(['one']).slice(0, 4), conversation(['two'], { isn: 77 })],
    ['without a handshake', conversation(['one']), conversation(['two'], { isn: 9000 }).slice(3)],
  ])('ports that are used again %s make a new connection', async (_, first, second) => {
    const fsys = await open([...first, ...second]);
    expect([await turnsOf(fsys, 0), await turnsOf(fsys, 1)]).toEqual([['one'], ['two']]);
  });

  const [syn, synAck, , request] = conversation(TURNS);
  test.each([
    ['no end', [syn, synAck, request], { status: 'interrupted', bytes: request.data.length }],
    ['a refusal', [syn, { ...synAck, flags: 'RA' }], { reason: 'error', error: 'connection refused' }],
    ['a reset', [syn, synAck, request, { ...synAck, flags: 'R' }], { status: 'closed', reason: 'server-reset' }],
    ['a FIN that was lost', conversation(TURNS).toSpliced(-3, 1), { reason: 'server-end', truncated: false }],
  ])('%s', async (_, segments, expected) => {
    expect(await connectionsOf(await open(segments))).toMatchObject([expected]);
  });

  test('closed connections are let go, and their late packets still find the recent ones', {
    tags: 'long',
  }, async () => {
    const all = Array.from({ length: 5000 }, (_, i) => conversation([`${i}`], { port: 1000 + i }));
    const fsys = await open([...all.flat(), all[4000][3]]);
    expect(await openArchive(fsys).directories()).toHaveLength(5000);
    expect(await turnsOf(fsys, 17)).toEqual(['17']);
  });
});

describe('missing bytes', () => {
  const body = 'aaaaaaaaaa'.repeat(10) + 'LOST'.repeat(5) + 'z'.repeat(100);
  const lossy = () =>
    open(without(conversation([get('/a'), ok(body), get('/b'), ok('whole')], { size: 20 }), 'LOSTLOST'));

  test('a gap in a body is an event, ends that body, and spares the next exchange', async () => {
    const fsys = await lossy();
    const [connection] = await connectionsOf(fsys);
    const gaps = (await collect(connection.events())).filter(({ event }) => event === 'gap');
    expect(gaps).toMatchObject([{ kind: 'input', size: 20, reason: 'lost' }]);
    expect(await rowsOf(fsys)).toEqual(['http://example.test/a 200!', 'http://example.test/b 200']);
    const notes = [];
    const decoded = decodedFS(fsys, { onGap: (note) => notes.push(note) });
    expect(await readFile(decoded, 'conn-000000/req-000000/response.body.bin', 'utf8')).toBe(body.slice(0, 100));
    expect(notes).toEqual([expect.stringContaining('incomplete')]);
    expect(await shown(fsys)).toMatch(/aaa\n[^\n]*20 bytes are missing from the capture here.*zzz.*whole/s);
    expect((await collect(httpEvents(connection))).filter(({ type }) => type === 'note')).toHaveLength(1);
    await expect(replay(connection)).rejects.toThrow('missing from the capture');
  });

  test('gaps outlast an export', async () => {
    const fsys = await lossy();
    const again = await pcapFS(await bytesOf(toPcapng(openArchive(fsys).connections())));
    expect(await turnsOf(again)).toEqual(await turnsOf(fsys));
  });

  const three = [...TURNS, get('/c'), 'HTTP/1.1 404 No\r\nContent-Length: 0\r\n\r\n'];
  test.each([
    ['an answer', 'first', ['a undefined!', 'b 200', 'c 404!']],
    ['a request', 'GET /b', ['a 200', 'c 404!']],
    ['the first request', 'GET /a', ['b 200', 'c 404!']],
  ])('where %s is lost whole, no other is paired wrongly', async (_, lost, rows) => {
    expect(await rowsOf(open(without(conversation(three), lost)))).toEqual(
      rows.map((it) => `http://example.test/${it}`),
    );
  });

  test('pipelined requests are not paired behind a gap', async () => {
    const turns = [get('/a') + get('/b'), ok('LOST'), get('/c'), ok('b') + ok('c')];
    const fsys = await open(without(conversation(turns), 'LOST'));
    expect(await rowsOf(fsys)).toEqual(['a', 'b'].map((it) => `http://example.test/${it} undefined!`));
    expect(await shown(fsys)).toMatch('GET /c');
  });

  test('a packet past the snapshot length is a gap of its own kind', async () => {
    const fsys = await open(conversation(['0123456789']).map((it) => ({ ...it, keep: 58 })));
    expect(await turnsOf(fsys)).toEqual(['0123', '[6]']);
    expect(await readFile(fsys, 'conn-000000/events.jsonl', 'utf8')).toMatch('"size":6,"reason":"cut"');
  });

  const query = (sql) => `Q\0\0\0${String.fromCharCode(sql.length + 5)}${sql}\0`;
  const done = 'C\0\0\0\x0aBEGIN\0Z\0\0\0\x05T';
  const headers = '\0\0\x06\x01\x05\0\0\0\x09\x82\x86\xbf\x04\x01/';
  test.each([
    ['HTTP', ['rest of a request', 'rest of an answer', get('/b'), ok('')], ['http://example.test/b 200']],
    ['Redis', ['', '\r\n', '*2\r\n$3\r\nGET\r\n$1\r\nk\r\n', '$1\r\nv\r\n'], ['k ok']],
    ['PostgreSQL', [query('begin'), done], ['begin ok']],
    ['HTTP/2', [headers, '\0\0\x01\x01\x05\0\0\0\x09\x88'], ['http://10.0.0.2:80/ 200']],
  ])('%s that begins in mid-connection is decoded from a turn of the client', async (_, turns, rows) => {
    const fsys = await open(conversation(turns).slice(3));
    expect(await rowsOf(fsys)).toEqual(rows);
    expect(await shown(fsys)).toMatch('begun before the capture');
  });

  test('without a handshake, the bytes tell the client, and packets may still be out of order', async () => {
    const segments = conversation(TURNS, { port: 80, serverPort: 50_000, size: 20 }).slice(3);
    const fsys = await open([segments[1], segments[0], ...segments.slice(2)]);
    expect(await turnsOf(fsys)).toEqual(TURNS);
    expect((await connectionsOf(fsys))[0].server).toBe('10.0.0.2:50000');
  });
});

test('an export and an import keep every exchange, and what it went to', async () => {
  const fsys = await record(memFS(), [TURNS, TURNS], { mode: 'intercept', server: 'example.test:443', tls: true });
  const again = await pcapFS(await bytesOf(toPcapng(openArchive(fsys).connections())));
  expect(await collect(requests(again))).toEqual(await collect(requests(fsys)));
});

test('to the commands it is a plain file, unless a tree is asked for', async () => {
  const bytes = pcap(conversation(TURNS));
  const { ebfs, cwd } = shell(
    onDisk({ 'd.pcap': bytes, 'z.zip': rawZip([{ name: 'd.pcap', data: bytes }]), 'no.pcap': 'text' }),
  );
  const lines = async (...args) => (await ebfs(...args)).lines;
  expect(await lines('walk', 'd.pcap')).toEqual(['d.pcap']);
  expect(await lines('grep', '-l', 'second', 'd.pcap')).toEqual(['d.pcap']);
  expect(await lines('grep', '-l', 'second', '-a', 'd.pcap')).toEqual(['d.pcap/conn-000000/seg-000003.input']);
  expect(await lines('ls', 'z.zip/d.pcap/')).toEqual(['conn-000000']);
  await Promise.all([
    ebfs('cp', 'd.pcap', 'copy'),
    ebfs('cp', 'd.pcap/', 'captures'),
    ebfs('cp', '--decode', 'd.pcap', 'bodies/'),
  ]);
  expect(fs.readFileSync(`${cwd}/copy`)).toEqual(bytes);
  expect(await snapshot(dirFS(`${cwd}/captures`))).toEqual(await snapshot(closing(await openFS(`${cwd}/d.pcap`))));
  expect(fs.readFileSync(`${cwd}/bodies/conn-000000/req-000001/response.body.bin`, 'utf8')).toBe('second answer');
  expect((await run(process.execPath, [BIN, 'requests', '--json', '-a', '-'], { input: bytes })).lines).toHaveLength(2);
  expect(await ebfs('requests', '-a', 'no.pcap')).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/^ebfs: .*nor a packet capture.*\n$/),
  });
});

describe('rows that tshark has', () => {
  const [A, B] = ['http://example.test/a', 'http://example.test/b'];
  const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
  const ETHERNET = '020000000001 020000000002 0800';
  const udp = (port, header) => [17, `c000 ${port.toString(16)} 0000 0000 ${header}`];

  test.each([
    ['VXLAN', udp(4789, `08000000 00000100 ${ETHERNET}`)],
    ["Linux's VXLAN", udp(8472, `08000000 00000100 ${ETHERNET}`)],
    ['Geneve with an option', udp(6081, `0200 6558 00000100 01020301 00000000 ${ETHERNET}`)],
    ['GRE', [47, '0000 0800']],
    ['GRE with a key and Ethernet', [47, `2000 6558 00000001 ${ETHERNET}`]],
    ['ERSPAN', [47, `1000 88be 00000001 1000000000000000 ${ETHERNET}`]],
    ['IP in IP', [4, '']],
  ])('%s is entered', async (_, [protocol, header]) => {
    for (const v6 of [false, true]) {
      const inside = (it) => ip({ fromClient: true, v6, protocol }, Buffer.concat([hex(header), ip(it, tcp(it))]));
      const segments = conversation(TURNS).map((it) => ({ ...it, v6, packet: inside(it) }));
      expect(await rowsOf(open(segments))).toEqual([`${A} 200`, `${B} 200`]);
    }
  });

  test('a whole exchange right behind a lost one', async () => {
    const segments = conversation([get('/0'), ok('zero'), ...TURNS]);
    const rows = await rowsOf(open(without(without(segments, 'GET /a'), 'first answer')));
    expect(rows).toEqual(['http://example.test/0 200', `${B} 200`]);
  });

  test.each([
    [96, [`${A} 200!`, `${B} 200!`]],
    [68, ['http://10.0.0.2/a 200!', 'http://10.0.0.2/b 200!']],
  ])('heads that are cut at a snapshot length of %i', async (keep, rows) => {
    const long = 'X-Long: 0123456789012345678901234567890';
    const turns = [get('/a', long), ok('x'.repeat(3000), long), get('/b', long), ok('second', long)];
    const fsys = await open(conversation(turns).map((it) => ({ ...it, keep })));
    for (const each of [fsys, redactedFS(fsys)])
      expect((await rowsOf(each)).map((it) => it.replace(':80', ''))).toEqual(rows);
  });

  test('gRPC in mid-connection has no status where its trailers refer to earlier ones', async () => {
    const asked = h2Headers(5, h2Request('POST', '/a.B/C', GRPC), END_STREAM);
    const trailers = h2Frame(1, 5, 5, '\xbe\xbf');
    const fsys = await open(conversation([asked, h2Headers(5, { ':status': 200, ...GRPC }) + trailers]).slice(3));
    const [row] = await collect(requests(fsys));
    expect([row.protocol, row.status, row.failed]).toEqual(['grpc', undefined, false]);
  });
});
