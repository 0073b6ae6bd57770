/** Tells the servers that a command has started from those of others. */
import { lookup } from 'node:dns/promises';
import { connect, isIP } from 'node:net';
import { hostname, networkInterfaces } from 'node:os';
import { isLoopback } from '../../net/address.js';
import type { Route, Target } from '../../net/target.js';
import type { Ports } from '../routing.js';
import type { Notes } from './notes.js';
import { listenersOn, socketsOfFamily } from './procfs.js';

const PROBE_MS = 1000;
/** Linux takes tens of milliseconds to list its listeners. A port hardly changes hands within this time. */
const FRESH_MS = 1000;

type LocalRoute = Exclude<Route, 'pass'>;

export function isThisMachine(host: string): boolean {
  if (isLoopback(host) || /^(?:0\.0\.0\.0|::|(?:.+\.)?localhost\.?)$/i.test(host)) return true;
  if (!isIP(host)) return host.toLowerCase() === hostname().toLowerCase();
  return Object.values(networkInterfaces()).some((list) => list?.some(({ address }) => address === host));
}

async function resolvesToThisMachine(host: string): Promise<boolean> {
  const found = await lookup(host, { all: true }).catch(() => []);
  return found.some(({ address }) => isThisMachine(address));
}

function isListening(host: string, port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect({ host, port, timeout: PROBE_MS });
    const answer = (result: boolean) => (): void => resolve(socket.destroy() && result);
    socket.on('connect', answer(true)).on('timeout', answer(true)).on('error', answer(false));
  });
}

export class CommandPorts implements Ports {
  /** The command's process, once it runs. */
  pid: number | undefined;
  /** Tells whether the recording has answers of another's server there. It is set once that has been read. */
  isRecorded: (target: Target) => boolean = () => false;
  /** For each port, how it was last found, and when. */
  readonly #found = new Map<number, { route: LocalRoute; time: number }>();
  /** Whether the listening socket with this inode is the command's. */
  readonly #listeners = new Map<string, Promise<boolean>>();
  readonly #seenOwn = new Set<number>();

  constructor(
    private readonly notes: Notes,
    /** A text that only the environments of the command's processes hold. */
    private readonly mark: string,
    /** Set if a vacant port matters enough to try it, where the system does not list its listeners. */
    private readonly mayProbe: boolean,
  ) {}

  #isOwn(inode: string): Promise<boolean> {
    const known = this.#listeners.get(inode) ?? socketsOfFamily(this.pid, this.mark).then((all) => all.has(inode));
    this.#listeners.set(inode, known);
    return known;
  }

  async routeOf(target: Target): Promise<LocalRoute> {
    const { port, address: host = target.host } = target;
    await this.notes.catchUp();
    const isLocal = isThisMachine(host);
    if (this.notes.isServing(port) && (isLocal || (await resolvesToThisMachine(host)))) return 'own';
    if (!isLocal) return 'usual';
    const last = this.#found.get(port);
    if (last && last.route !== 'vacant' && performance.now() - last.time < FRESH_MS) return last.route;
    // A try is quicker, but a server that the command is about to start would see it.
    if (last?.route === 'vacant' && this.isRecorded(target) && !(await isListening(host, port))) return 'vacant';
    const route = await this.#lookUp(host, port);
    this.#found.set(port, { route, time: performance.now() });
    return route;
  }

  async #lookUp(host: string, port: number): Promise<LocalRoute> {
    let inodes = await listenersOn(port);
    if (!inodes && !this.mayProbe) return 'usual';
    // A firewall may lead a port into a container without any listener, and a server may have started just now.
    if (!inodes?.length && !(await isListening(host, port))) return 'vacant';
    if (!inodes?.length) inodes = (await listenersOn(port)) ?? [];
    if (!(await Promise.all(inodes.map((inode) => this.#isOwn(inode)))).includes(true)) return 'usual';
    this.#seenOwn.add(port);
    return 'own';
  }

  async wasOwn(port: number): Promise<boolean> {
    await this.notes.catchUp();
    return this.#seenOwn.has(port) || this.notes.hasServed(port);
  }
}
