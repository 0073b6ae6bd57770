// Opening what others send: packet captures, HAR files and tars in other compressions.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { conversation, pcap, pcapRecords, START } from '../test/support/packets.js';
import { trafficIn } from './files.js';
import {
  compare,
  EBFS,
  installed,
  inTurns,
  MiB,
  measure,
  output,
  outputTo,
  ROUNDS,
  remove,
  report,
  timed,
} from './harness.js';

const GiB = 1024 * MiB;
const exchange = (size) => [
  'GET /berries HTTP/1.1\r\nHost: api.test\r\n\r\n',
  `HTTP/1.1 200 OK\r\nContent-Type: text/plain\r\nContent-Length: ${size}\r\n\r\n${'sloe\n'.repeat(size / 5)}`,
];

/** Appends what `next` gives until the file has `size` bytes, and gives how often that was. */
function fill(path, first, size, next) {
  const fd = fs.openSync(path, 'w');
  let count = 0;
  for (let written = fs.writeSync(fd, first); written < size; count++) written += fs.writeSync(fd, next(count));
  fs.closeSync(fd);
  return count;
}

/** One connection after the other, each with ten exchanges in packets of 1,448 bytes. Gives the count of exchanges. */
function makePcap(path, size, bodySize) {
  const records = pcapRecords(conversation(Array(10).fill(exchange(bodySize)).flat(), { size: 1448 }));
  const starts = [];
  for (let at = 0; at < records.length; at += 16 + records.readUInt32LE(at + 8)) starts.push(at);
  const connections = fill(path, pcap([]), size, (uid) => {
    for (const at of starts) {
      const isFromClient = records.readUInt16BE(at + 52) === 80;
      records.writeUInt32LE(START / 1000 + uid, at);
      records.writeUInt16BE(1024 + (uid % 60_000), at + (isFromClient ? 50 : 52));
    }
    return records;
  });
  return 10 * connections;
}

function makeHar(path, size, bodySize) {
  const headers = Array.from({ length: 10 }, (_, i) => ({ name: `x-header-${i}`, value: 'a value of a usual size' }));
  const entry = (i) => ({
    startedDateTime: new Date(START + i),
    time: 1,
    request: { method: 'GET', url: `https://api.test/berries/${i}`, headers },
    response: { status: 200, headers, content: { text: '"sloe",\n'.repeat(bodySize / 8) } },
  });
  const count = fill(
    path,
    Buffer.from('{"log":{"entries":['),
    size,
    (i) => `${i ? ',' : ''}${JSON.stringify(entry(i))}`,
  );
  fs.appendFileSync(path, ']}}');
  return count;
}

/** Each contestant must list the same number of requests. */
export async function pcaps(scratch) {
  const printed = `${scratch}/printed`;
  const counting = (command) => async () => {
    const { ms } = await timed(() => outputTo(printed, command));
    return { figure: ms, result: fs.readFileSync(printed, 'latin1').split('\n').length };
  };
  await output([...EBFS, 'export', '-a', trafficIn(scratch), '-o', `${scratch}/small`, '--format', 'pcapng']);
  makePcap(`${scratch}/large`, 256 * MiB, 100_000);
  for (const [work, path] of [
    ['`requests` of a pcapng with 20,000 exchanges', `${scratch}/small`],
    ['`requests` of a pcap of 256 MiB', `${scratch}/large`],
  ]) {
    const contestants = { ebfs: counting([...EBFS, 'requests', '--json', '-a', path]) };
    const fields = ['-Y', 'http.response', '-T', 'fields', '-e', 'http.response.code', '-e', 'http.response_for.uri'];
    if (installed('tshark')) contestants.tshark = counting(['tshark', '-n', '-r', path, ...fields]);
    compare(work, 'ms', await inTurns(ROUNDS, contestants), 'ebfs', 'tshark', { atMost: 0.5 });
    remove(path);
  }
}

export async function compressions(scratch) {
  const tar = `${scratch}/traffic.tar`;
  await output([...EBFS, 'cp', trafficIn(scratch), tar]);
  for (const [tool, ending] of [
    ['xz', 'xz'],
    ['zstd', 'zst'],
    ['bzip2', 'bz2'],
  ]) {
    if (!installed(tool)) continue;
    const path = `${tar}.${ending}`;
    await outputTo(path, [tool, '-c', '-3', tar]);
    const listing = (command) => async () => ({ figure: (await timed(() => outputTo('/dev/null', command))).ms });
    const figures = await inTurns(ROUNDS, {
      ebfs: listing([...EBFS, 'walk', path]),
      'GNU tar': listing(['tar', '-tf', path]),
    });
    compare(`Listing a .tar.${ending}`, 'ms', figures, 'ebfs', 'GNU tar');
  }
}

export async function largeImports(scratch) {
  const path = `${scratch}/large`;
  for (const [what, make, bodySize, atMost] of [
    ['A pcap of 1 GiB with bodies of 1 KB', makePcap, 1000, 250],
    ['A pcap of 1 GiB with bodies of 10 MB', makePcap, 10_000_000, 250],
    ['A HAR of 1 GiB with bodies of 8 KB', makeHar, 8000],
    ['A HAR of 1 GiB with bodies of 200 MB', makeHar, 200_000_000],
  ]) {
    const count = make(path, GiB, bodySize);
    const opened = await measure('query', '0', '-a', path);
    const listed = await measure('requests', '--json', '-a', path);
    assert.equal(listed.lines, count);
    report(`${what} opens in ${(opened.ms / 1000).toFixed(1)} s: peak memory`, opened.peak, 'MiB', { atMost });
    const exchanges = `${count.toLocaleString('en-US')} exchanges`;
    report(`The same: \`requests\` lists ${exchanges} in ${(listed.ms / 1000).toFixed(1)} s`, listed.peak, 'MiB');
    remove(path);
  }
}
