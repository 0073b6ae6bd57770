/** The servers of a recording: which of them spoke HTTP, and which could not be reached. */
import type { Connection } from '../../capture/connection.js';
import { type Endpoint, formatEndpoint, isLoopback, parseAuthority } from '../../net/address.js';
import { asUnreachable, type Unreachable } from '../../net/causes.js';

/** A recorded attempt to connect that failed. */
export interface Refusal {
  code: Unreachable;
  uid: number;
  time: number;
}

export class RecordedServers {
  /** When each was first reached. */
  readonly #reached = new Map<string, number>();
  readonly #refusals = new Map<string, Refusal[]>();
  readonly #own = new Set<string>();

  /** Gives the server that `connection` could not reach, if there is one. */
  async add(connection: Connection): Promise<string | undefined> {
    const { uid, reason, own, server } = connection;
    if (own) this.#own.add(server.toLowerCase());
    if (reason !== 'error') return undefined;
    for await (const it of connection.events()) {
      const code = it.event === 'connect-error' ? asUnreachable(it.code) : undefined;
      if (!code) continue;
      const name = String(it.server).toLowerCase();
      const known = this.#refusals.get(name) ?? [];
      this.#refusals.set(name, known);
      known.push({ code, uid, time: connection.time.getTime() });
      return name;
    }
    return undefined;
  }

  /** `authority` may lack its port. */
  addAnswer(authority: string, defaultPort: number, time: number): void {
    const name = (/:\d+$/.test(authority) ? authority : `${authority}:${defaultPort}`).toLowerCase();
    this.#reached.set(name, Math.min(time, this.#reached.get(name) ?? time));
  }

  get isEmpty(): boolean {
    return this.#refusals.size + this.#reached.size + this.#own.size === 0;
  }

  /** Set if a port of this machine has refused, and not because the command's own server had yet to start. */
  get hasLocalRefusal(): boolean {
    return [...this.#refusals.keys()].some((it) => !this.#own.has(it) && isLoopback(parseAuthority(it)?.host ?? ''));
  }

  /** The names and addresses of those that were reached. */
  get hosts(): string[] {
    return [...new Set([...this.#reached.keys()].flatMap((it) => parseAuthority(it)?.host ?? []))];
  }

  wasReached(server: Endpoint): boolean {
    return this.#reached.has(formatEndpoint(server).toLowerCase());
  }

  knows(server: Endpoint): boolean {
    return this.wasReached(server) || this.#refusals.has(formatEndpoint(server).toLowerCase());
  }

  /** Each refusal from before the server was first reached is given once. If it never was, the last is given again. */
  nextRefusal(server: Endpoint): Refusal | undefined {
    const name = formatEndpoint(server).toLowerCase();
    const refusals = this.#refusals.get(name) ?? [];
    const reached = this.#reached.get(name);
    if (reached === undefined) return refusals.length > 1 ? refusals.shift() : refusals[0];
    return refusals[0] && refusals[0].time < reached ? refusals.shift() : undefined;
  }
}
