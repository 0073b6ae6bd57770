import { lookup } from 'node:dns';
import { isIP, Socket } from 'node:net';
import { codedError } from '../../fs/errors.js';
import type { Endpoint } from '../address.js';
import { contained } from '../boundary.js';
import { arrivesAt } from '../self.js';
import type { Target } from '../target.js';
import { within } from './engine.js';
import { alternating, Race } from './race.js';

const ErrSelf = codedError('ELOOP', 'that is this proxy itself');
const ErrVacant = Object.assign(codedError('ECONNREFUSED', 'nothing listens there'), { syscall: 'connect' });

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

  readonly connect = (target: Target): Promise<Socket> => {
    const race = new Race();
    return within(this.timeout, race, this.#connect(target, race));
  };

  async #connect(target: Target, race: Race): Promise<Socket> {
    // A server that has started since the port was tried is not yet known for a command's own.
    if (target.route === 'vacant') throw ErrVacant;
    const name = target.address ?? target.host;
    const needsLookup = target.path === undefined && !isIP(name);
    const hosts = needsLookup ? await addressesOf(name) : [name];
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
