import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { listenOnPath } from '../backends/remote/listen.js';
import { codeOf } from '../fs/errors.js';
import { option } from '../fs/option-names.js';
import { type Address, addressOf, type Endpoint, formatEndpoint } from './address.js';
import { Boundary } from './boundary.js';
import { causeOf, failure } from './causes.js';
import type { Reporting } from './reporting.js';

export type { Reporting };

/** A server that has been started. It works with `await using`. */
export interface StartedServer extends AsyncDisposable {
  /** Where it listens, with the port that it got. */
  readonly address: Address;
  /** Stops listening, ends the open connections, and waits until all is written. */
  close(): Promise<void>;
}

/** Descriptors that are kept free for the recording, for name lookups and for Node itself. */
const RESERVED_DESCRIPTORS = 12;
export const NO_DESCRIPTORS = 'refused: too many open files (EMFILE)';

/** How many clients can be served, at two descriptors each, and how many are left over. Only Linux tells this cheaply. */
export function descriptorBudget(): { clients: number; spare: number } {
  try {
    const limit = Number(/^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1]);
    const free = Math.max(limit - readdirSync('/proc/self/fd').length - RESERVED_DESCRIPTORS, 2);
    const spare = Math.min(Math.floor(free / 16), 256);
    if (free > 0) return { clients: Math.floor((free - spare) / 2), spare };
  } catch {
    // Elsewhere the system refuses what it cannot open, and that is recorded as the cause.
  }
  return { clients: Number.POSITIVE_INFINITY, spare: 256 };
}

/** Makes `server` listen, and gives its address. A failure says what to try instead. */
export async function bind(server: Server, endpoint: Endpoint, { onWarning }: Reporting): Promise<Address> {
  const { host, port, path } = endpoint;
  try {
    if (path !== undefined) await listenOnPath(server, path);
    else await once(server.listen({ host, port, backlog: 4096 }), 'listening');
  } catch (error) {
    const elsewhere = ['EADDRNOTAVAIL', 'ENOTFOUND', 'EAI_AGAIN'].includes(codeOf(error) ?? '');
    const advice = elsewhere
      ? 'Name an address of this machine'
      : `Choose another port, or ${option('listen', ':0')} for a free one`;
    throw failure(
      `cannot listen on ${formatEndpoint(endpoint)}`,
      error,
      path === undefined ? advice : 'Choose another path',
    );
  }
  server.on('error', (error) => onWarning?.(`cannot accept a connection: ${causeOf(error)}`));
  if (path !== undefined) return addressOf(endpoint);
  const bound = server.address() as AddressInfo;
  return addressOf({ host: bound.address, port: bound.port });
}

/** Builds a `StartedServer` whose `close` may be called any number of times. */
export function started(address: Address, stop: () => Promise<void>): StartedServer {
  let closing: Promise<void> | undefined;
  const close = (): Promise<void> => (closing ??= stop());
  return { address, close, [Symbol.asyncDispose]: close };
}

/** What a listener does with its clients. */
export interface Handlers extends Reporting {
  /** Serves a client, whom `peer` names. Its further streams belong in `boundary`. */
  serve(socket: Socket, peer: string, boundary: Boundary): Promise<void>;
  /** Hears of a client that was turned away because descriptors are running out. */
  refused?(peer: string): void;
}

export interface Listener extends StartedServer {
  /** Waits until no client is connected, but no longer than `ms`. */
  settle(ms: number): Promise<void>;
}

/** Accepts clients, each inside a boundary of its own. Their sockets allow half-closing. */
export async function listen(endpoint: Endpoint, handlers: Handlers): Promise<Listener> {
  const sockets = new Set<Socket>();
  const capacity = descriptorBudget().clients;
  let warned = false;
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    socket.on('error', () => {});
    const { remoteAddress, remotePort: port = 0 } = socket;
    const host = remoteAddress?.replace(/^::ffff:(?=\d+\.)/, '');
    const peer = host ? formatEndpoint({ host, port }) : endpoint.path ? 'unix:' : '';
    if (sockets.size >= capacity) {
      const advice = 'New ones are refused until others end. Raise the limit with ulimit -n';
      if (!warned) {
        handlers.onWarning?.(`too many open files: ${capacity} connections use all file descriptors. ${advice}`);
      }
      warned = true;
      socket.destroy();
      return handlers.refused?.(peer);
    }
    sockets.add(socket);
    socket.on('close', () => sockets.delete(socket));
    const boundary = new Boundary(peer, handlers.onWarning);
    boundary.run(() => handlers.serve(boundary.add(socket), peer, boundary));
  });
  const address = await bind(server, endpoint, handlers);
  async function stop(): Promise<void> {
    const closed = new Promise((resolve) => server.close(resolve));
    for (const socket of sockets) socket.destroy();
    await closed;
  }
  async function settle(ms: number): Promise<void> {
    const deadline = Date.now() + ms;
    do await sleep(5);
    while (sockets.size > 0 && Date.now() < deadline);
  }
  return { ...started(address, stop), settle };
}
