import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { openArchive } from 'ebfs/capture';
import { memFS } from 'ebfs/memfs';
import { startHttpProxy, startProxy } from 'ebfs/proxy';
import { onTestFinished, vi } from 'vitest';
import { bytesOf, closing } from './trees.js';

/** Waits for a condition. The limit is only there to end a test that has failed. */
export const eventually = (check) => vi.waitFor(check, { timeout: 20_000, interval: 10 });

/** Makes `server` listen on loopback until the test ends, and gives its port. */
export async function serve(server, where = { host: '127.0.0.1', port: 0 }) {
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => {})));
  await once(server.listen(where), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return server.address().port;
}

export const tcpServer = (handler, where) => serve(net.createServer({ allowHalfOpen: true }, handler), where);
export const echoServer = (where) => tcpServer((socket) => socket.pipe(socket), where);
export const httpServer = (handler, where) => serve(http.createServer(handler), where);

/** A port on which nothing listens. */
export async function freePort() {
  const server = net.createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

export const hasIPv6 = await new Promise((resolve) => {
  const server = net.createServer().on('error', () => resolve(false));
  server.listen(0, '::1', () => server.close(() => resolve(true)));
});

/** Gathers what a socket receives. `done` gives `'end'`, or the code of its error. */
export function watch(socket) {
  const peer = { socket, text: '' };
  socket.on('data', (data) => {
    peer.text += data.toString('latin1');
  });
  peer.done = new Promise((resolve) =>
    socket.on('error', (error) => resolve(error.code)).on('end', () => resolve('end')),
  );
  peer.hears = (text) =>
    eventually(() => {
      if (!peer.text.includes(text)) {
        throw new Error(`waiting for ${JSON.stringify(text)} in ${JSON.stringify(peer.text.slice(0, 2000))}`);
      }
    });
  onTestFinished(() => void socket.destroy());
  return peer;
}

export function dial({ host = '127.0.0.1', port, path }) {
  return watch(net.connect({ ...(path ? { path } : { host, port }), allowHalfOpen: true }));
}

/** Sends `data`, half-closes, and gives all that comes back. */
export async function converse(address, data) {
  const peer = dial(address);
  peer.socket.end(data, 'latin1');
  await peer.done;
  return peer.text;
}

async function recorded(start, options) {
  const [fsys, logs, warnings] = [options.archive ?? memFS(), [], []];
  const proxy = closing(
    await start({
      listen: 0,
      onLog: (line) => logs.push(line),
      onWarning: (line) => warnings.push(line),
      ...options,
      archive: fsys,
    }),
  );
  const archive = openArchive(fsys);
  /** Waits until a connection is closed, and gives it with the text of both directions. */
  const closed = (uid = 0) =>
    eventually(async () => {
      const connection = await archive.connection(uid);
      if (connection.status !== 'closed') throw new Error(`connection ${uid} is ${connection.status}`);
      const text = async (direction) => (await bytesOf(connection.stream(direction))).toString('latin1');
      const kinds = (await connection.segments()).map(({ kind }) => kind);
      return { ...connection, kinds, output: await text('output'), input: await text('input') };
    });
  return { proxy, address: proxy.address, fsys, archive, logs, warnings, closed };
}

export const tcpProxy = (destination, options = {}) =>
  recorded(startProxy, {
    destination: typeof destination === 'number' ? `127.0.0.1:${destination}` : destination,
    ...options,
  });
export const httpProxy = (options = {}) => recorded(startHttpProxy, options);

/** Makes a request with Node's client, and gives the response with its `body`. */
export async function request({ host = '127.0.0.1', port }, path, { body, ...options } = {}) {
  const [response] = await once(http.request({ host, port, path, agent: false, ...options }).end(body), 'response');
  return Object.assign(response, { body: (await bytesOf(response)).toString() });
}
