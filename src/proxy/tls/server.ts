import type { Duplex } from 'node:stream';
import { createServer, type TLSSocket } from 'node:tls';
import { type ClientHello, readClientHello } from '../../inspect/protocol.js';
import { layered, putBack } from '../streams.js';
import type { KeyPair } from './certificates.js';

/**
 * Waits for a ClientHello without taking any bytes away. Gives `undefined` as soon as the client sends something
 * else, the server speaks first, or either of them ends.
 */
export function sniffHello(client: Duplex, server?: Duplex): Promise<ClientHello | undefined> {
  return new Promise((resolve) => {
    const streams = server ? [client, server] : [client];
    let seen: Buffer = Buffer.alloc(0);
    const done = (hello?: ClientHello): void => {
      for (const stream of streams) {
        stream.pause().off('end', stop).off('close', stop).off('data', onClient).off('data', onServer);
      }
      putBack(client, seen);
      resolve(hello);
    };
    const stop = (): void => done();
    const onServer = (data: Buffer): void => {
      done();
      server?.unshift(data);
    };
    const onClient = (data: Buffer): void => {
      seen = Buffer.concat([seen, data]);
      const hello = readClientHello(seen);
      if (hello !== 'more') done(hello);
    };
    if (streams.some((stream) => stream.destroyed || stream.readableEnded)) return resolve(undefined);
    for (const stream of streams) {
      stream
        .on('data', stream === client ? onClient : onServer)
        .on('end', stop)
        .on('close', stop)
        .resume();
    }
  });
}

/** Answers a TLS handshake on `stream` as the holder of `leaf`. */
export function acceptTls(
  stream: Duplex,
  leaf: KeyPair,
  protocol: string | undefined,
  timeout: number,
): Promise<TLSSocket> {
  return new Promise((resolve, reject) => {
    const server = createServer({
      ...leaf,
      ALPNProtocols: protocol ? [protocol] : undefined,
      handshakeTimeout: timeout,
    });
    server.once('secureConnection', (socket) => resolve(layered(socket, stream)));
    server.once('tlsClientError', (error, socket) => {
      socket.destroy();
      reject(error);
    });
    if (stream.destroyed) return reject(new Error('the client closed the connection'));
    // Half-open would keep a client that walks away in mid-handshake until the timeout.
    stream.allowHalfOpen = false;
    server.once('secureConnection', (socket) => Object.assign(socket, { allowHalfOpen: true }));
    server.emit('connection', stream);
  });
}
