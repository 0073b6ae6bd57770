/** Tells `run` of this process's servers, and of its connections that are not recorded. */
import { appendFileSync } from 'node:fs';
import net from 'node:net';
import { resolve } from 'node:path';
import type { Note, Settings } from '../messages.js';

/** A test may replace what `node:fs` exports. */
const append = appendFileSync;

export const nameOfPath = (path: string): string => `unix:${/^[\0\\]/.test(path) ? path : resolve(path)}`;

/** It is written at once, so that it stands there before anyone can connect, and after a kill. */
export function note({ notes }: Settings, event: Note[0], subject: string): void {
  try {
    append(notes, `${JSON.stringify([event, subject, process.pid] satisfies Note)}\n`);
  } catch {
    // The run is over, or this process is another user's.
  }
}

/** The ports on which this thread listens. */
export const ownPorts = new Set<number>();

export function noteServers(settings: Settings): void {
  const noted = new WeakSet<net.Server>();
  function noteAddress(server: net.Server): void {
    const address = server.address();
    if (!address || noted.has(server)) return;
    const subject = typeof address === 'string' ? nameOfPath(address) : String(address.port);
    noted.add(server);
    ownPorts.add(Number(subject));
    note(settings, 'listen', subject);
    server.prependOnceListener('close', () => {
      noted.delete(server);
      ownPorts.delete(Number(subject));
      note(settings, 'close', subject);
    });
  }
  const { listen } = net.Server.prototype;
  net.Server.prototype.listen = function (this: net.Server, ...args: unknown[]): net.Server {
    this.prependOnceListener('listening', () => noteAddress(this));
    const server = Reflect.apply(listen, this, args);
    // supertest asks for the port, and connects, without waiting for the event.
    if (this.listening) noteAddress(this);
    return server;
  };
}
