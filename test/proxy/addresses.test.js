// A name with several addresses. Only Linux has all of 127.0.0.0/8, and drops what a full backlog cannot take.

import dns from 'node:dns';
import { once } from 'node:events';
import { syncBuiltinESMExports } from 'node:module';
import net from 'node:net';
import { Worker } from 'node:worker_threads';
import { beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { alternating } from '../../src/net/upstream/race.js';
import { converse, dial, echoServer, freePort, httpProxy, tcpProxy } from '../support/net.js';

const ADDRESSES = [
  { address: '127.0.0.1', family: 4 },
  { address: '127.0.0.2', family: 4 },
];

beforeEach(() => {
  const real = dns.lookup;
  const lookup = vi.spyOn(dns, 'lookup');
  lookup.mockImplementation((name, ...rest) => (net.isIP(name) ? real(name, ...rest) : rest.at(-1)(null, ADDRESSES)));
  syncBuiltinESMExports();
  return () => {
    lookup.mockRestore();
    syncBuiltinESMExports();
  };
});

/** An echo server on the first address that accepts nobody until `release`. A client then gets in at its next try. */
async function stalledServer() {
  const gate = new Int32Array(new SharedArrayBuffer(4));
  const program = `const { parentPort, workerData } = require('node:worker_threads');
    const server = require('node:net').createServer((socket) => socket.on('error', () => {}).pipe(socket));
    server.listen({ host: '127.0.0.1', port: 0, backlog: 1 }, () => {
      parentPort.postMessage(server.address().port);
      Atomics.wait(workerData, 0, 0, 30_000);
    });`;
  const worker = new Worker(program, { eval: true, workerData: gate });
  onTestFinished(() => worker.terminate());
  const [port] = await once(worker, 'message');
  for (let i = 0; i < 2; i++) await once(dial({ port }).socket, 'connect');
  return { port, release: () => Atomics.notify(gate, 0) };
}

describe.runIf(process.platform === 'linux')('attempts race', () => {
  test('the first address connects late, and the second refuses', async () => {
    const { port, release } = await stalledServer();
    const { address, closed } = await tcpProxy(`two.test:${port}`);
    const control = net.connect(port, '127.0.0.1');
    onTestFinished(() => void control.destroy());
    const heard = converse(address, 'hi');
    await new Promise((resolve) => setTimeout(resolve, 500));
    expect(control.connecting).toBe(true);
    release();
    expect([await heard, (await closed()).address]).toEqual(['hi', `127.0.0.1:${port}`]);
  });

  test('the first address is silent or refuses, and the second answers', async () => {
    for (const port of [(await stalledServer()).port, await freePort()]) {
      await echoServer({ host: '127.0.0.2', port });
      const { address, closed } = await tcpProxy(`two.test:${port}`);
      expect([await converse(address, 'hi'), (await closed()).address]).toEqual(['hi', `127.0.0.2:${port}`]);
    }
  });

  test('the race ends at the connect timeout, or when all have refused', async () => {
    const { address } = await httpProxy({ connectTimeout: 600 });
    const connect = (port) => converse(address, `CONNECT two.test:${port} HTTP/1.1\r\n\r\n`);
    expect(await connect((await stalledServer()).port)).toMatch(/^HTTP\/1\.1 504 .*timed out after 0\.6 s/s);
    expect(await connect(await freePort())).toMatch(/^HTTP\/1\.1 502 .*connection refused/s);
  });
});

test('the families take turns', () => {
  const found = ['a6', 'b6', 'c6', 'd4'].map((address) => ({ address, family: Number(address[1]) }));
  expect(alternating(found)).toEqual(['a6', 'd4', 'b6', 'c6']);
});
