// Load scenarios. `load.js` runs them at full size, and the tests run them small. Each throws if a byte is wrong.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { dirFS } from 'ebfs';
import { openArchive } from 'ebfs/capture';
import { descriptorsOf, EBFS, inParallel, memoryOf, peer, startServer, until } from './harness.js';

const connect = (port) => net.connect({ host: '127.0.0.1', port, noDelay: true });
const textOf = async (connection, direction) => String(await buffer(connection.stream(direction)));
const messageOf = (id) => `${id}:${'abcdefghij'.repeat(1 + (id % 20))}`;
const proxyTo = (server, dir, ...args) =>
  startServer([...EBFS, 'proxy', '-d', `127.0.0.1:${server.port}`, '-i', ':0', '-a', dir, '--quiet', ...args]);

/** Opens a connection and waits for the echo of its message. */
async function greet(port, id) {
  const socket = connect(port);
  socket.write(messageOf(id));
  assert.equal(String((await once(socket, 'data'))[0]), messageOf(id));
  return socket;
}

async function checkKept(dir) {
  let kept = 0;
  for await (const connection of openArchive(dirFS(dir)).connections()) {
    const sent = await textOf(connection, 'output');
    assert.deepEqual(
      [sent, await textOf(connection, 'input'), connection.status],
      [messageOf(Number.parseInt(sent, 10)), sent, 'closed'],
    );
    kept++;
  }
  return kept;
}

/** Holds `atOnce` connections open together, then makes `short` more, under `-s keep`. */
export async function crowd(dir, { atOnce, short, keep }) {
  const server = await startServer(peer('echo'));
  const proxy = await proxyTo(server, dir, '-s', keep);
  try {
    const idle = descriptorsOf(proxy);
    const open = [];
    await inParallel(atOnce, 100, async (id) => open.push(await greet(proxy.port, id)));
    await until('all to be recorded', () => fs.readdirSync(dir).length === atOnce);
    const crowded = memoryOf(proxy, 'VmRSS');
    await Promise.all(open.map((socket) => once(socket.end(), 'close')));

    const memory = [];
    await inParallel(short, 32, async (id) => {
      await once((await greet(proxy.port, atOnce + id)).end(), 'close');
      if ((id + 1) % (short / 5) === 0) memory.push(memoryOf(proxy, 'VmRSS'));
    });
    await until('the descriptors to be given back', () => descriptorsOf(proxy) <= idle);
    await proxy.stop();
    return { crowded, memory, kept: await checkKept(dir), directories: fs.readdirSync(dir).length };
  } finally {
    await Promise.all([proxy.stop('SIGKILL'), server.stop()]);
  }
}

/** Kills the proxy `times` times under traffic. Gives the longest stretch of forwarded traffic that was lost, in ms. */
export async function kills(dir, times) {
  const server = await startServer(peer('echo'));
  const lineOf = (client, number) => `${client} ${number} ${'x'.repeat(client % 4 === 0 ? 20_000 : 50)}\n`;
  const clients = [];
  let [worst, checked] = [0, 0];
  try {
    for (let round = 0; round < times; round++) {
      const proxy = await proxyTo(server, dir);
      const closed = Array.from({ length: 8 }, () => {
        // `echoed` holds the time at which each line came back, with the length of all lines up to it.
        const [id, client, socket] = [clients.length, { sent: '', heard: 0, echoed: [] }, connect(proxy.port)];
        clients.push(client);
        const send = () => {
          const line = lineOf(id, client.echoed.length);
          client.sent += line;
          socket.write(line);
        };
        socket.on('error', () => {});
        socket.on('data', (data) => {
          client.heard += data.length;
          if (client.heard === client.sent.length && client.echoed.push([performance.now(), client.heard]) < 20_000) {
            send();
          }
        });
        send();
        return new Promise((resolve) => socket.on('close', resolve));
      });
      await sleep(30 + Math.random() * 300);
      const killedAt = performance.now();
      await Promise.all([proxy.stop('SIGKILL'), ...closed]);

      const saved = new Map();
      for await (const connection of openArchive(dirFS(dir)).connections()) {
        const [output, input] = [await textOf(connection, 'output'), await textOf(connection, 'input')];
        const client = output === '' ? { sent: '' } : clients[Number.parseInt(output, 10)];
        assert.ok(
          client.sent.startsWith(output) && client.sent.startsWith(input),
          `connection ${connection.uid} is no prefix`,
        );
        assert.deepEqual([connection.status, connection.damage], ['interrupted', undefined]);
        saved.set(client, input.length);
        checked++;
      }
      for (const client of clients.slice(-8)) {
        const firstLost = client.echoed.find(([, length]) => length > (saved.get(client) ?? 0));
        worst = Math.max(worst, firstLost ? killedAt - firstLost[0] : 0);
        client.sent = '';
      }
      fs.renameSync(dir, `${dir}-${round}`);
    }
    return { worst, checked };
  } finally {
    await server.stop();
  }
}
