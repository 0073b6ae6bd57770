import { type LookupAddress, lookup } from 'node:dns';
import { isIP, type LookupFunction, Socket } from 'node:net';
import { codedError } from '../../fs/errors.js';
import type { Endpoint } from '../address.js';
import { contained } from '../boundary.js';
import { arrivesAt } from '../self.js';
import { within } from './engine.js';

const ErrSelf = codedError('ELOOP', 'that is this proxy itself');

/** Plain sockets from this machine, which every other engine also stands on. */
export class Direct {
  /** Where the proxy listens. No connection is made to there. */
  listener: Endpoint | undefined;
  readonly #sockets = new Set<Socket>();
  #closed = false;

  constructor(private readonly timeout: number) {}

  readonly connect = async (target: Endpoint): Promise<Socket> => {
    const { host, port, path } = target;
    const isSelf = (address: string): boolean =>
      !!this.listener && arrivesAt({ ...target, host: address }, this.listener);
    if ((path !== undefined || isIP(host)) && isSelf(host)) throw ErrSelf;
    if (this.#closed) throw new Error('the proxy is stopping');
    const checkedLookup: LookupFunction = (name, options, done) =>
      lookup(name, { ...options, hints: 0, all: true }, (error, found: LookupAddress[]) =>
        done(error ?? (found.some(({ address }) => isSelf(address)) ? ErrSelf : null), found),
      );

    const socket = contained(new Socket({ allowHalfOpen: true }));
    this.#sockets.add(socket);
    const connected = new Promise<Socket>((resolve, reject) => {
      socket.on('error', reject).once('close', () => {
        this.#sockets.delete(socket);
        if (!socket.errored && socket.bytesWritten === 0) reject(new Error('the proxy is stopping'));
      });
      const where = path === undefined ? { host, port, autoSelectFamily: true, lookup: checkedLookup } : { path };
      socket.connect(where, () => resolve(socket.setNoDelay()));
    });
    return within(this.timeout, socket, connected);
  };

  close(): void {
    this.#closed = true;
    for (const socket of this.#sockets) socket.destroy();
  }
}
