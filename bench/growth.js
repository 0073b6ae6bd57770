// Ten times the input must cost about ten times the time: in each decoder and importer, in any order, and as one message.
import assert from 'node:assert/strict';
import { walk } from 'ebfs';
import { openArchive } from 'ebfs/capture';
import { decodedFS, harFS, pcapFS, requests, transcript } from 'ebfs/inspect';
import { frame, get, ok } from '../test/support/captures.js';
import { conversation, pcap, START } from '../test/support/packets.js';
import * as wire from '../test/support/protocols.js';
import { report, timed } from './harness.js';

/** What is quadratic comes to 100. Caches and garbage collection take a linear cost somewhat past 10. */
const MOST = 20;
const LONG = 400;

const times = (count, turnsOf) => Array.from({ length: count }, (_, i) => turnsOf(i)).flat();
const long = (count) => 'x'.repeat(LONG * count);
const varint = (n) => (n < 128 ? wire.int(1, n) : wire.int(1, 128 | (n & 127)) + varint(n >> 7));
const h2Body = (stream, text) =>
  times(Math.ceil(text.length / 16_384), (i) => wire.h2Data(stream, text.substr(i * 16_384, 16_384))).join('');
const UPGRADE = [
  get('/', 'Upgrade: websocket', 'Connection: Upgrade'),
  'HTTP/1.1 101 OK\r\nUpgrade: websocket\r\n\r\n',
];
const STREAM = 'HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\n\r\n';
const TEXT_COLUMN = wire.columns(['a', 25]);
const selected = (rows) => TEXT_COLUMN + rows + wire.done('SELECT') + wire.READY;
const call = (i) => wire.h2Headers(2 * i + 1, wire.h2Request('POST', '/a.B/C', wire.GRPC), wire.END_STREAM);
const reply = (i, text) =>
  wire.h2Headers(2 * i + 1, { ':status': 200, ...wire.GRPC }) +
  h2Body(2 * i + 1, wire.grpcMessage(text)) +
  wire.h2Headers(2 * i + 1, { 'grpc-status': 0 }, wire.END_STREAM);
const withPreface = ([first, ...rest]) => [wire.PREFACE + first, ...rest];

/** For each kind of traffic, its turns at the size `n`. */
const TRAFFIC = {
  'HTTP/1, many requests': (n) => times(n, (i) => [get(`/${i}`), ok('sloe')]),
  'HTTP/1, all requests before any answer': (n) => [get('/').repeat(n), ok('sloe').repeat(n)],
  'HTTP/1, one body': (n) => [get('/'), ok(long(n))],
  'Server-sent events, many': (n) => [get('/'), STREAM + 'data: sloe\n\n'.repeat(n)],
  'Server-sent events, one': (n) => [get('/'), `${STREAM}data: ${long(n)}\n\n`],
  'WebSocket, many messages': (n) => [...UPGRADE, ...times(n, () => Array(2).fill(wire.latin1(frame(0x81, 'sloe'))))],
  'WebSocket, one message': (n) => [UPGRADE[0], `${UPGRADE[1]}\x81\x7f\0\0\0\0${wire.int(4, LONG * n)}${long(n)}`],
  'HTTP/2 and gRPC, many calls': (n) => withPreface(times(n, (i) => [call(i), reply(i, '\x08\x01')])),
  'The same, answered last to first': (n) =>
    withPreface([
      times(n / 4, call).join(''),
      times(n / 4, (i) => reply(i, ''))
        .reverse()
        .join(''),
    ]),
  'gRPC, one message': (n) => withPreface([call(0), reply(0, `\x0a${varint(LONG * n)}${'ü'.repeat(LONG * n)}`)]),
  'Redis, many commands': (n) => times(n, () => [wire.command('LRANGE', 'k'), `*1\r\n${wire.bulk('sloe')}`]),
  'Redis, one reply of many items': (n) => [
    wire.command('LRANGE', 'k'),
    `*${10 * n}\r\n${wire.bulk('sloe').repeat(10 * n)}`,
  ],
  'Redis, one string': (n) => [wire.command('GET', 'k'), wire.bulk(long(n))],
  'PostgreSQL, many statements': (n) => [
    ...wire.LOGIN,
    ...times(n, () => [wire.query('SELECT'), selected(wire.row('sloe'))]),
  ],
  'PostgreSQL, more results than are kept in memory': (n) => [
    ...wire.LOGIN,
    ...times(n, () => [wire.query('SELECT'), selected(wire.row(long(2)).repeat(4))]),
  ],
  'PostgreSQL, many rows': (n) => [...wire.LOGIN, wire.query('SELECT'), selected(wire.row('sloe').repeat(30 * n))],
  'PostgreSQL, one value': (n) => [...wire.LOGIN, wire.query('SELECT'), selected(wire.row(long(n)))],
};

const packetsOf = (n) => conversation([get('/'), ok('x'.repeat(40 * n))], { size: 10 });
const ORDERS = {
  'with its halves swapped': (all) => [...all.slice(all.length / 2), ...all.slice(0, all.length / 2)],
  'last to first': (all) => [...all.slice(0, 4), ...all.slice(4, -4).reverse(), ...all.slice(-4)],
  'every other packet first': (all) => [0, 1].flatMap((parity) => all.filter((_, i) => i % 2 === parity)),
};

const entryOf = (i, text) => ({
  startedDateTime: new Date(START - i),
  request: { method: 'GET', url: `https://api.test/${i}` },
  response: { status: 200, content: { text } },
});
const HARS = {
  'many entries, last to first': (n) => times(n, (i) => entryOf(i, 'sloe')),
  'one body': (n) => [entryOf(0, '"\n'.repeat(LONG * n))],
};

async function drain(items) {
  let count = 0;
  for await (const _ of items) count++;
  assert.ok(count > 0);
}

/** As `requests`, `show` and `cp --decode` do. */
async function readAll(opening) {
  const fsys = await opening;
  await drain(requests(fsys));
  await drain(transcript(await openArchive(fsys).connection(0)));
  const decoded = decodedFS(fsys);
  for await (const { path, entry } of walk(decoded, '.')) if (!entry.isDir()) await decoded.readFile(path);
  await fsys.close();
}

export async function growth() {
  const inputs = [
    ...Object.entries(TRAFFIC).map(([name, turns]) => [
      name,
      pcapFS,
      (n) => pcap(conversation(turns(n), { size: 1448 })),
    ]),
    ...Object.entries(ORDERS).map(([name, order]) => [`A pcap ${name}`, pcapFS, (n) => pcap(order(packetsOf(n)))]),
    ...Object.entries(HARS).map(([name, entries]) => [
      `A HAR of ${name}`,
      harFS,
      (n) => Buffer.from(JSON.stringify({ log: { entries: entries(n) } })),
    ]),
  ];
  const steep = [];
  for (const [name, open, make] of inputs) {
    const [small, large] = [2000, 20_000].map(make);
    const timeOf = async (bytes) => (await timed(() => readAll(open(bytes)))).ms;
    await timeOf(small);
    const ratio = (await timeOf(large)) / (await timeOf(small));
    report(`${name}: ten times the input takes`, ratio, 'times the time', { atMost: MOST });
    if (ratio > MOST) steep.push(name);
  }
  assert.deepEqual(steep, []);
}
