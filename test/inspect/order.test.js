/** @module-tag long */
import { mapFS } from 'ebfs';
import { openArchive } from 'ebfs/capture';
import { toHar, toPcapng } from 'ebfs/inspect';
import { expect, test } from 'vitest';
import { get, OPENING, ok } from '../support/captures.js';
import { bytesOf, collect } from '../support/trees.js';

const COUNT = 90;
const ROUNDS = 3;
/** Too large to be read in one piece, so that a reader which waits in the middle of it holds it open. */
const bodyOf = (name) => name.padEnd(70_000, '.');
const NAMES = Array.from({ length: ROUNDS * COUNT }, (_, i) => `/${i}`);

/** Kept connections that take turns. The higher its number, the earlier a connection opens. */
function crowd() {
  const files = {};
  for (let place = 0; place < COUNT; place++) {
    const dir = `conn-${COUNT - 1 - place}`;
    const events = [{ event: 'open', time: new Date(place), format: 1, ...OPENING }];
    for (let round = 0; round < ROUNDS; round++) {
      const turn = round * COUNT + place;
      const time = 1000 + 10 * turn;
      const number = 2 * round;
      files[`${dir}/seg-${number}.output`] = get(NAMES[turn]);
      files[`${dir}/seg-${number + 1}.input`] = `HTTP/1.1 103 Early\r\n\r\n${ok(bodyOf(NAMES[turn]))}`;
      events.push(
        { event: 'segment', time: new Date(time), number },
        { event: 'segment', time: new Date(time + 2), number: number + 1 },
        { event: 'data', time: new Date(time + 5 * COUNT), number: number + 1, offset: 9000 },
      );
    }
    events.push({ event: 'close', time: new Date(9000), reason: 'client-end' });
    files[`${dir}/events.jsonl`] = events.map((event) => `${JSON.stringify(event)}\n`).join('');
  }
  return mapFS(files);
}

/** The connections of the crowd, and a count of the segment files that are open. */
async function counted() {
  const fsys = crowd();
  const files = { open: 0, most: 0, missing: undefined };
  async function open(name) {
    if (name === files.missing) throw new Error(`${name} is gone`);
    const file = await fsys.open(name);
    if (!name.includes('seg-')) return file;
    files.most = Math.max(files.most, ++files.open);
    const close = () => {
      files.open--;
      return file.close();
    };
    return { stat: () => file.stat(), read: (to) => file.read(to), readAt: (to, at) => file.readAt(to, at), close };
  }
  return { files, connections: await collect(openArchive({ open }).connections()) };
}

test('HAR is in order of time, however many connections overlap', async () => {
  const { files, connections } = await counted();
  const { entries } = JSON.parse(await bytesOf(toHar(connections))).log;
  expect(entries.map(({ request }) => new URL(request.url).pathname)).toEqual(NAMES);
  expect(files.most).toBeLessThan(COUNT / 3);
  for (const connection of [connections[0], connections.at(-1)]) {
    const alone = JSON.parse(await bytesOf(toHar([connection]))).log.entries;
    expect(entries.filter((entry) => entry.connection === String(connection.uid))).toEqual(alone);
  }
});

test('HAR goes on past a connection that cannot be read to its end', async () => {
  const { files, connections } = await counted();
  files.missing = 'conn-0/seg-4.output';
  const errors = [];
  const { entries } = JSON.parse(await bytesOf(toHar(connections, { onError: (it) => errors.push(it.message) }))).log;
  expect(entries.map(({ request }) => new URL(request.url).pathname)).toEqual(NAMES.slice(0, -1));
  expect(errors).toEqual([expect.stringContaining('is gone')]);
});

test('pcapng is in order of time and whole, however many connections overlap', async () => {
  const { files, connections } = await counted();
  const file = await bytesOf(toPcapng(connections));
  const times = [];
  let payload = 0;
  for (let at = 0; at < file.length; at += file.readUInt32LE(at + 4)) {
    if (file.readUInt32LE(at) !== 6) continue;
    times.push(file.readUInt32LE(at + 16));
    payload += file.readUInt32LE(at + 20) - 20 - (file[at + 60] >> 4) * 4;
  }
  expect(times).toEqual(times.toSorted((a, b) => a - b));
  expect(payload).toBe(connections.reduce((sum, { bytes }) => sum + bytes, 0));
  expect(files.most).toBeLessThan(COUNT / 3);
});

test.each([toHar, toPcapng])('an export that is left early closes its files', async (write) => {
  const { files, connections } = await counted();
  let size = 0;
  for await (const piece of write(connections)) {
    size += piece.length;
    if (size > 3_000_000) break;
  }
  expect([files.most > 1, files.open]).toEqual([true, 0]);
});
