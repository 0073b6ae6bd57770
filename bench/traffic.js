// Reading recorded HTTP, as whole commands against tshark's filter run on the same traffic.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { trafficIn } from './files.js';
import {
  compare,
  EBFS,
  installed,
  inTurns,
  median,
  memoryOf,
  output,
  outputTo,
  peer,
  ROUNDS,
  remove,
  reportRow,
  start,
  startServer,
  timed,
  until,
} from './harness.js';
import { fails, makeHttpCapture } from './inputs.js';

const numbers = (printed, pattern) => Array.from(printed.matchAll(pattern), ([, number]) => Number(number));
const sorted = (uids) => [...new Set(uids)].sort((a, b) => a - b).join();
const connect = (port) => net.connect({ host: '127.0.0.1', port, noDelay: true });

async function statusOf(port, path) {
  const socket = connect(port);
  socket.write(`GET ${path} HTTP/1.1\r\nHost: api.test\r\nConnection: close\r\n\r\n`);
  return Number((await text(socket)).split(' ')[1]);
}

/** Each contestant must find the same connections with a 503. */
export async function reading(scratch) {
  const [archive, pcap, printed] = [trafficIn(scratch), `${scratch}/traffic.pcapng`, `${scratch}/printed`];
  const running = (command, uidsIn) => async () => {
    const { ms } = await timed(() => outputTo(printed, command));
    return { figure: ms, result: sorted(uidsIn(fs.readFileSync(printed, 'utf8'))) };
  };
  const ebfs = (args, uidsIn) => running([...EBFS, ...args, '-a', archive], uidsIn);
  const contestants = {
    query: ebfs(['query', '--status', '5xx'], (it) => numbers(it, /^ +(\d+) /gm)),
    requests: ebfs(['requests'], (it) => numbers(it, /^(\d+)\.\d+ .* GET +503 /gm)),
    show: ebfs(['show'], (it) =>
      it
        .split(/^(?=== connection)/m)
        .flatMap((one) => (one.includes('< HTTP/1.1 503') ? numbers(one, /^== connection (\d+)/g) : [])),
    ),
    'grep --decode': ebfs(['grep', '--decode', 'Service Unavailable'], (it) => numbers(it, /conn-(\d+)/g)),
    export: ebfs(['export', '--format', 'har'], (it) =>
      JSON.parse(it).log.entries.flatMap(({ response, connection }) =>
        response.status === 503 ? Number(connection) : [],
      ),
    ),
    async mock() {
      const { ms, result: server } = await timed(() => startServer([...EBFS, 'mock', '--quiet', '-a', archive]));
      for (const id of [1, 97, 19_999])
        assert.equal(await statusOf(server.port, `/berries/${id}`), fails(id) ? 503 : 200);
      await server.stop();
      return { figure: ms };
    },
  };
  if (installed('tshark')) {
    await output([...EBFS, 'export', '-a', archive, '-o', pcap]);
    const filter = ['-n', '-r', pcap, '-Y', 'http.response.code >= 500', '-T', 'fields', '-e', 'tcp.dstport'];
    contestants.tshark = running(['tshark', ...filter], (it) => numbers(it, /^(\d+)$/gm).map((port) => port - 10_000));
  }
  const figures = await inTurns(ROUNDS, contestants);
  for (const [work, name, atMost] of [
    ['`query --status 5xx`', 'query', 0.25],
    ['`requests`', 'requests', 0.25],
    ['`show`', 'show', 0.6],
    ['`grep --decode`', 'grep --decode', 0.6],
    ['HAR export', 'export', 0.6],
    ['`mock`, until it listens', 'mock', 0.6],
  ]) {
    compare(work, 'ms', figures, name, 'tshark', { atMost });
  }
  const waits = [];
  for (let round = 0; round < ROUNDS; round++) {
    const listing = start([...EBFS, 'requests', '-a', archive]);
    waits.push((await timed(() => once(listing.child.stdout, 'data'))).ms);
    await listing.done;
  }
  reportRow('`requests`: until its first rows', median(waits), 'ms', { atMost: 1000 });
}

export async function mock(scratch) {
  const archive = makeHttpCapture(`${scratch}/large-traffic`, 10_000);
  const server = await startServer([...EBFS, 'mock', '--quiet', '-a', archive]);
  for (let id = 0; id < 100_000; id += 101) {
    assert.equal(await statusOf(server.port, `/berries/${id}`), fails(id) ? 503 : 200);
  }
  const misses = [];
  for (let i = 0; i < 20; i++) {
    const { ms, result } = await timed(() => statusOf(server.port, `/berry/${4999 * i}?ripe`));
    assert.equal(result, 501);
    misses.push(ms);
  }
  reportRow('`mock` of 100,000 exchanges: peak memory', memoryOf(server, 'VmHWM'), 'MiB', { atMost: 200 });
  reportRow('The same: slowest of 20 misses', Math.max(...misses), 'ms', { atMost: 50 });
  await server.stop();
  remove(archive);
}

/** The processor time that a process has used, in ms. Linux counts it in hundredths of a second. */
function cpuOf({ child }) {
  const fields = fs.readFileSync(`/proc/${child.pid}/stat`, 'latin1').split(') ')[1].split(' ');
  return 10 * (Number(fields[11]) + Number(fields[12]));
}

export async function follow(scratch) {
  const [server, dir] = [await startServer(peer('echo')), `${scratch}/silent`];
  const proxy = await startServer([
    ...EBFS,
    'proxy',
    '-d',
    `127.0.0.1:${server.port}`,
    '-i',
    ':0',
    '-a',
    dir,
    '--quiet',
  ]);
  const sockets = [];
  for (let i = 0; i < 1000; i++) {
    sockets.push(connect(proxy.port));
    sockets[i].write(`hello ${i}\n`);
    await once(sockets[i], 'data');
  }
  const show = start([...EBFS, 'show', '--follow', '-a', dir]);
  await until('show to catch up', () => show.stdout.includes('< hello 999\n'));
  await sleep(3000);
  const before = cpuOf(show);
  const { ms } = await timed(() => sleep(10_000));
  const share = (100 * (cpuOf(show) - before)) / ms;

  const delays = [];
  for (let i = 0; i < 40; i++) {
    sockets[25 * i].write(`word ${i}\n`);
    delays.push((await timed(() => until('show to print', () => show.stdout.includes(`< word ${i}\n`)))).ms);
    await sleep(Math.random() * 200);
  }
  for (const socket of sockets) socket.destroy();
  await Promise.all([show.stop(), proxy.stop(), server.stop()]);
  reportRow('`show --follow` over 1,000 silent connections: share of a core', share, '%', { atMost: 5 });
  reportRow('The same: longest delay when one of them speaks', Math.max(...delays), 'ms', { atMost: 250 });
}
