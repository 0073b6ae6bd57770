import type { Duplex } from 'node:stream';
import { createServer, type TLSSocket, type TlsOptions } from 'node:tls';
import { type ClientHello, readClientHello } from '../../protocols/tls/hello.js';
import { settleHandshake } from '../node-quirks.js';
import { layered, putBack } from '../streams.js';
import type { Signer } from './authority.js';

/**
 * Waits for a ClientHello without taking any bytes away. Gives `undefined` as soon as the client sends something
 * else, the server speaks first, either of them ends, or a hello that has begun is not whole after `patience` ms.
 */
export function sniffHello(
  client: Duplex,
  server: Duplex | undefined,
  patience: number,
): Promise<ClientHello | undefined> {
  return new Promise((resolve) => {
    const streams = server ? [client, server] : [client];
    let seen: Buffer = Buffer.alloc(0);
    let timer: NodeJS.Timeout | undefined;
    const done = (hello?: ClientHello): void => {
      clearTimeout(timer);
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
      if (hello === 'more') timer ??= setTimeout(stop, patience);
      else done(hello);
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

/** Which versions and ciphers are good enough is for the client to say, as it would be with the real server. */
const FOR_OLD_CLIENTS = { minVersion: 'TLSv1', ciphers: 'ALL:!aNULL:@SECLEVEL=0', dhparam: 'auto' } as const;

/** The settings with which we pose as `host`. An old client also gets an RSA certificate to choose from. */
export async function identityFor(signer: Signer, host: string, hello: ClientHello): Promise<TlsOptions> {
  if (hello.isModern) return signer.leaf(host);
  const leaves = await Promise.all([signer.leaf(host), signer.rsaLeaf(host)]);
  return { ...FOR_OLD_CLIENTS, cert: leaves.map(({ cert }) => cert), key: leaves.map(({ key }) => key) };
}

/** Answers a TLS handshake on `stream`. */
export function acceptTls(
  stream: Duplex,
  identity: TlsOptions,
  protocol: string | undefined,
  timeout: number,
): Promise<TLSSocket> {
  return new Promise((resolve, reject) => {
    const server = createServer({
      ...identity,
      ALPNProtocols: protocol ? [protocol] : undefined,
      handshakeTimeout: timeout,
    });
    server.once('secureConnection', (socket) => {
      socket.allowHalfOpen = true;
      layered(socket, stream);
      resolve(settleHandshake(socket).then(() => socket));
    });
    server.once('tlsClientError', (error, socket) => {
      socket.destroy();
      reject(error);
    });
    if (stream.destroyed) return reject(new Error('the client closed the connection'));
    // Half-open would keep a client that walks away in mid-handshake until the timeout.
    stream.allowHalfOpen = false;
    server.emit('connection', stream);
  });
}
