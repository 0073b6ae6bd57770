// What holds for every protocol.
/** @module-tag long */
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { viewFor } from '../../src/content/views/table.js';
import { TrafficDecoder } from '../../src/protocols/traffic.js';
import { frame, get, ok } from '../support/captures.js';
import * as p from '../support/protocols.js';
import { SEED } from '../support/trees.js';

const block = p.h2Block(p.h2Request('POST', '/a.B/C', p.GRPC));
const TALKS = {
  'HTTP/1 and WebSocket': [
    get('/'),
    ok('a'),
    get('/', 'Upgrade: websocket'),
    `HTTP/1.1 101 OK\r\nUpgrade: websocket\r\n\r\n${p.latin1(frame(0x81, 'hi'))}`,
  ],
  h2c: [
    get('/', 'Upgrade: h2c'),
    `HTTP/1.1 101 OK\r\nUpgrade: h2c\r\n\r\n${p.h2Ok(1, 'one')}`,
    p.PREFACE + p.h2Get(3, '/'),
    p.h2Reset(3, 2),
  ],
  'HTTP/2 and gRPC': [
    '',
    p.SETTINGS,
    p.PREFACE +
      p.h2Frame(1, 0, 1, block.slice(0, 9)) +
      p.h2Frame(9, 4, 1, block.slice(9)) +
      p.h2Get(3, '/') +
      p.h2Data(1, p.grpcMessage('\x08\x01'), 1),
    p.h2Headers(1, { ':status': 200, ...p.GRPC }) + p.h2Ok(3, 'three') + p.h2Headers(1, { 'grpc-status': 5 }, 1),
  ],
  Redis: [
    `${p.command('GET', 'k')}PING\r\n${p.command('SUBSCRIBE', 'a')}`,
    `%1\r\n+a\r\n*2\r\n:1\r\n$1\r\nb\r\n+PONG\r\n*3\r\n${p.bulk('subscribe')}${p.bulk('a')}:1\r\n${p.command('message', 'a', 'b')}`,
  ],
  'inline Redis': ['get k\r\n', p.bulk('value')],
  PostgreSQL: [
    p.pg('', p.int(4, 80_877_103)),
    'N',
    ...p.LOGIN,
    p.parse('', 'select $1') +
      p.bind('', ['1']) +
      p.DESCRIBE +
      p.EXECUTE +
      p.SYNC +
      p.query('copy b from stdin') +
      p.pg('d', 'x'),
    p.pg('1') +
      p.pg('2') +
      p.columns(['n', 23]) +
      p.row('1') +
      p.done('SELECT 1') +
      p.READY +
      p.pgError('22P04', 'bad') +
      p.READY,
  ],
};

const cuts = fc.array(fc.integer({ min: 1, max: 30 }), { minLength: 1 });
function split(bytes, sizes) {
  const pieces = [];
  for (let at = 0; at < bytes.length; at += pieces.at(-1).length)
    pieces.push(bytes.subarray(at, at + sizes[pieces.length % sizes.length]));
  return pieces;
}
const damages = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 3 });
const damaged = (text, hits) =>
  hits.reduce(
    (copy, [at, byte]) => (copy.length ? copy.fill(byte, at % copy.length, (at % copy.length) + 1) : copy),
    Buffer.from(text, 'latin1'),
  );

/** What the decoder finds in each direction, with the pieces of a run of bytes joined. */
function decode(turns, sizes) {
  const time = new Date(0);
  const decoder = new TrafficDecoder({ server: 'h:80', time });
  const events = turns.flatMap((turn, i) =>
    split(turn, sizes).flatMap((piece) => [...decoder.push(i % 2 ? 'input' : 'output', piece, time)]),
  );
  const lanes = { output: [], input: [] };
  for (const event of [...events, ...decoder.end(true)]) {
    const last = lanes[event.direction].at(-1);
    if (event.data && last?.type === event.type) last.data = Buffer.concat([last.data, event.data]);
    else lanes[event.direction].push({ ...event });
  }
  return lanes;
}

describe.each(Object.entries(TALKS))('%s', (_, talk) => {
  const whole = talk.map((turn) => damaged(turn, []));

  test('any split decodes the same', () => {
    const expected = decode(whole, [1e6]);
    expect([...expected.output, ...expected.input].filter(({ type }) => type === 'raw' || type === 'note')).toEqual([]);
    expect(expected.input.some(({ type }) => type === 'response')).toBe(true);
    fc.assert(
      fc.property(cuts, (sizes) => void expect(decode(whole, sizes)).toEqual(expected)),
      { seed: SEED, numRuns: 200 },
    );
  });

  test('damaged or cut bytes never throw, and what comes out raw is what was sent there', () => {
    const property = fc.property(fc.tuple(...talk.map(() => damages)), fc.nat(400), cuts, (hits, length, sizes) => {
      const turns = talk.map((turn, i) =>
        damaged(turn, hits[i].slice(i % 3)).subarray(0, i === talk.length - 1 ? length : undefined),
      );
      const lanes = decode(turns, sizes);
      for (const [side, direction] of ['output', 'input'].entries()) {
        const sent = Buffer.concat(turns.filter((_, i) => i % 2 === side));
        for (const { type, offset, data } of lanes[direction]) {
          if (type === 'raw') expect(data).toEqual(sent.subarray(offset, offset + data.length));
          // A fault of ours would be caught too, and must not pass for one of the traffic.
          if (type === 'note')
            expect(lanes[direction].map(({ text }) => text).join()).not.toMatch(
              /undefined|out of range|outside buffer/,
            );
        }
      }
    });
    fc.assert(property, { seed: SEED, numRuns: 1500 });
  });

  test('whatever damage it has, every view of it ends', async () => {
    const property = fc.asyncProperty(fc.nat(talk.length - 1), damages, async (turn, hits) => {
      const { rows, files } = await p.decode(talk.map((text, i) => damaged(text, i === turn ? hits : [])));
      for (const { index, id } of rows) expect(JSON.parse((await files(index))['exchange.json']).id).toBe(id);
    });
    await fc.assert(property, { seed: SEED, numRuns: 40 });
  });
});

test.each([
  ['text/event-stream', 'id: 1\r\ndata: a\r\ndata: b\r\n\r\n: ping\n\ndata: c\r\rdata: cut'],
  ['application/x-ndjson', '{"a":1}\r\n\n{"b":2}\n{"c"'],
  ['application/grpc', p.grpcMessage('\x0a\x02hi\x11\0\0\0\0\0\0\xf8\x3f') + p.grpcMessage('\x08\x96\x01')],
  ['multipart/mixed; boundary=b', '--b\r\nA: 1\r\n\r\none\r\n--bb\r\n--b\r\n\r\n\r\n--b--\r\n'],
  ['application/x-www-form-urlencoded', 'a=1&b=%ff+2'],
])('the view of %s is the same for any split, damaged or not, and holds no control character', (contentType, body) => {
  const show = (pieces) => {
    const view = viewFor({ contentType, headers: [] });
    return [...pieces.flatMap((piece) => view.add(piece)), ...view.flush()]
      .filter(({ note }) => !note)
      .map(({ text }) => text)
      .join('\n');
  };
  const property = fc.property(damages, cuts, (hits, sizes) => {
    const bytes = damaged(body, hits);
    expect(show(split(bytes, sizes))).toBe(show([bytes]));
    expect(show([bytes])).not.toMatch(/[\0-\x08\x0b-\x1f]/);
  });
  fc.assert(property, { seed: SEED, numRuns: 500 });
});
