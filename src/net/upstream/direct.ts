import { lookup } from 'node:dns';
import { isIP, Socket } from 'node:net';
import { codedError } from '../../fs/errors.js';
import type { Endpoint } from '../address.js';
import { contained } from '../boundary.js';
import { arrivesAt } from '../self.js';
import { within } from './engine.js';
import { alternating, Race } from './race.js';

const ErrSelf = codedError('ELOOP', 'that is this proxy itself');

function addressesOf(name: string): Promise<string[]> {
  return new Promise((resolve, reject) =>
    lookup(name, { all: true }, (error, found) => (error ? reject(error) : resolve(alternating(found)))),
  );
}

/** Plain sockets from this machine, which every other engine also stands on. */
export class Direct {
  /** Where the proxy listens. No connection is made to there. */
  listener: Endpoint | undefined;
  readonly #sockets = new Set<Socket>();
  #closed = false;

  constructor(private readonly timeout: number) {}

  readonly connect = (target: Endpoint): Promise<Socket> => {
    const race = new Race();
    return within(this.timeout, race, this.#connect(target, race));
  };

  async #connect(target: Endpoint, race: Race): Promise<Socket> {
    const needsLookup = target.path === undefined && !isIP(target.host);
    const hosts = needsLookup ? await addressesOf(target.host) : [target.host];
    const endpoints = hosts.map((host) => ({ ...target, host }));
    const { listener } = this;
    if (listener && endpoints.some((endpoint) => arrivesAt(endpoint, listener))) throw ErrSelf;
    const socket = await race.run(endpoints.map((endpoint) => () => this.#open(endpoint)));
    return socket.setNoDelay();
  }

  #open({ host, port, path }: Endpoint): Socket {
    const socket = contained(new Socket({ allowHalfOpen: true })).on('error', () => {});
    if (this.#closed) return socket.destroy();
    this.#sockets.add(socket.once('close', () => this.#sockets.delete(socket)));
    return socket.connect(path === undefined ? { host, port } : { path });
  }

  close(): void {
    this.#closed = true;
    for (const socket of this.#sockets) socket.destroy();
  }
}
