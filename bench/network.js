// The proxies against socat, mitmproxy and tinyproxy. The clock stops only when the recording is written.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { dirFS } from 'ebfs';
import { openArchive } from 'ebfs/capture';
import {
  compare,
  EBFS,
  freePort,
  installed,
  inTurns,
  MiB,
  output,
  peer,
  ROUNDS,
  remove,
  row,
  start,
  startServer,
  until,
} from './harness.js';

const now = () => performance.timeOrigin + performance.now();
const sizeOf = (path) => fs.statSync(path, { throwIfNoEntry: false })?.size ?? 0;

async function connections(dir) {
  const all = [];
  for await (const connection of openArchive(dirFS(dir)).connections()) all.push(connection);
  return all;
}

async function startOnPort(command) {
  const port = await freePort();
  const server = start(command(port));
  await until('a peer to listen', async () => {
    const probe = net.connect(port, '127.0.0.1');
    return once(probe, 'connect').then(
      () => probe.destroy(),
      () => false,
    );
  });
  return Object.assign(server, { port });
}

const mitmdump = (dir, ...args) =>
  startOnPort((port) => [
    'mitmdump',
    '-q',
    '--listen-host',
    '127.0.0.1',
    '-p',
    port,
    '--set',
    `confdir=${dir}/conf`,
    '-w',
    `${dir}/flows`,
    ...args,
  ]);

/** Each starts a proxy to `port` that records into `dir`. `holds` tells whether that many bytes are written by now. */
const PROXIES = {
  ebfs: async (dir, port) => ({
    ...(await startServer(
      [...EBFS, ...(port ? ['proxy', '-d', `127.0.0.1:${port}`] : ['http']), '-i', ':0', '-a', dir],
      { stdio: ['ignore', 'ignore', 'pipe'] },
    )),
    async holds(bytes) {
      const closed = (name) =>
        fs.existsSync(`${dir}/${name}/events.jsonl`) &&
        fs.readFileSync(`${dir}/${name}/events.jsonl`).includes('"close"', -400);
      return (
        fs.readdirSync(dir).every(closed) && (await connections(dir)).reduce((sum, it) => sum + it.bytes, 0) >= bytes
      );
    },
    async check() {
      for (const connection of await connections(dir)) {
        const segments = await connection.segments();
        assert.deepEqual(
          [segments.length, segments.reduce((sum, it) => sum + it.size, 0), false],
          [connection.segmentCount, connection.bytes, connection.truncated],
        );
      }
    },
  }),
  socat: async (dir, to) => ({
    ...(await startOnPort((port) => [
      'socat',
      '-r',
      `${dir}/out`,
      '-R',
      `${dir}/in`,
      `TCP-LISTEN:${port},bind=127.0.0.1,fork,reuseaddr,nodelay,backlog=128`,
      `TCP:127.0.0.1:${to},nodelay`,
    ])),
    holds: (bytes) => sizeOf(`${dir}/out`) + sizeOf(`${dir}/in`) >= bytes,
  }),
  mitmdump: async (dir, port) => ({
    ...(await (port
      ? mitmdump(dir, '--mode', `reverse:http://127.0.0.1:${port}`, '--tcp-hosts', '.*')
      : mitmdump(dir))),
    // It writes the flows that it still holds only when it is told to stop.
    flushesOnStop: true,
    holds: (bytes) => sizeOf(`${dir}/flows`) >= bytes,
  }),
  tinyproxy: (dir) =>
    startOnPort((port) => {
      fs.writeFileSync(`${dir}/conf`, `Port ${port}\nListen 127.0.0.1\nLogLevel Critical\nMaxClients 200\n`);
      return ['tinyproxy', '-d', '-c', `${dir}/conf`];
    }),
  'bare Node': (_dir, port) => startServer(peer('forwarder', port)),
};

let runs = 0;

/** Contestants that run `drive` through each proxy that is installed. It gives `{ began, bytes, amount }`. */
function contestants(scratch, names, port, drive) {
  const race = (name) => async () => {
    const dir = `${scratch}/run-${runs++}`;
    fs.mkdirSync(dir);
    await output(['sync']);
    const proxy = await PROXIES[name](dir, port);
    const { began, bytes, amount } = await drive(proxy.port, name);
    if (proxy.flushesOnStop) proxy.stop();
    await until(`${name} to finish writing`, () => proxy.holds?.(bytes) ?? true);
    const seconds = (now() - began) / 1000;
    await proxy.stop();
    await proxy.check?.();
    // Many small files stay until the end: for half a minute after they are removed, ext4 is slow to create others.
    if (bytes > 400 * MiB) remove(dir);
    return { figure: amount / seconds };
  };
  return Object.fromEntries(
    names.filter((name) => ['ebfs', 'bare Node'].includes(name) || installed(name)).map((name) => [name, race(name)]),
  );
}

export async function pingpong(scratch) {
  const server = await startServer(peer('echo'));
  const trips = 16 * 2000;
  const figures = await inTurns(ROUNDS, {
    ...contestants(scratch, ['ebfs', 'socat', 'mitmdump', 'bare Node'], server.port, async (port) => {
      const { began, bytes } = JSON.parse(await output(peer('pingpong', port, 16, trips / 16)));
      assert.equal(bytes, trips * 200);
      return { began, bytes: 2 * bytes, amount: trips };
    }),
    async 'two small files'() {
      const { began } = JSON.parse(await output(peer('files', `${scratch}/run-${runs++}`, 2 * trips)));
      return { figure: trips / ((now() - began) / 1000) };
    },
  });
  await server.stop();
  compare('TCP ping-pong', 'trips/s', figures, 'ebfs', 'mitmdump', { atLeast: 4 });
  compare('TCP ping-pong', 'trips/s', figures, 'ebfs', 'socat', { atLeast: 0.7 });
  for (const floor of ['bare Node', 'two small files']) {
    compare('TCP ping-pong (floor)', 'trips/s', figures, 'ebfs', floor);
  }
}

export async function download(scratch) {
  const server = await startServer(peer('source', 512));
  const figures = await inTurns(
    ROUNDS,
    contestants(scratch, ['ebfs', 'socat', 'mitmdump', 'bare Node'], server.port, async (port) => {
      const { began, bytes } = JSON.parse(await output(peer('download', port, 512)));
      assert.equal(Math.floor(bytes / MiB), 512);
      return { began, bytes, amount: 512 };
    }),
  );
  await server.stop();
  compare('TCP download', 'MiB/s', figures, 'ebfs', 'socat', { atLeast: 1.5 });
  compare('TCP download', 'MiB/s', figures, 'ebfs', 'mitmdump', { atLeast: 2.5 });
  compare('TCP download (floor)', 'MiB/s', figures, 'ebfs', 'bare Node');
}

export async function http(scratch) {
  if (!installed('wrk')) return row('HTTP proxy', '', 'wrk: skipped, not installed', '', '');
  const server = await startServer(peer('http'));
  const origin = `127.0.0.1:${server.port}`;
  fs.writeFileSync(`${scratch}/proxy.lua`, `wrk.path = "http://${origin}/"\nwrk.headers["Host"] = "${origin}"\n`);
  const figures = await inTurns(
    ROUNDS,
    contestants(scratch, ['ebfs', 'tinyproxy', 'mitmdump'], undefined, async (port) => {
      const began = now();
      const printed = await output([
        'wrk',
        '-t1',
        '-c16',
        '-d3s',
        '-s',
        `${scratch}/proxy.lua`,
        `http://127.0.0.1:${port}`,
      ]);
      assert.doesNotMatch(printed, /Non-2xx/);
      const amount = Number(/(\d+) requests in/.exec(printed)[1]);
      return { began, bytes: amount * 1024, amount };
    }),
  );
  await server.stop();
  compare('HTTP proxy', 'requests/s', figures, 'ebfs', 'mitmdump', { atLeast: 5 });
  compare('HTTP proxy', 'requests/s', figures, 'ebfs', 'tinyproxy', { atLeast: 1 });
}
