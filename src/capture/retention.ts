import { drain, runAsync, wait } from '../fs/steps.js';
import type { WritableFS } from '../fs/writable.js';
import type { ConnectionDir } from './archive.js';
import { readConnection } from './connection.js';
import { isRemovable, removeConnection } from './prune.js';

/** A connection that counts towards the bounds. One that was `found` in the archive may be open or finished. */
export interface Held extends ConnectionDir {
  state: 'open' | 'finished' | 'found';
  cost: number;
}

const OWN_SHARE = 63 / 64;

/** Keeps a recorder's archive within a count and a size, by removing the oldest finished connections. */
export class Retention {
  readonly #held = new Map<string, Held>();
  #doomed: Held[] = [];
  #used = 0;
  #sweeping: Promise<void> | undefined;
  #stale = false;

  constructor(
    private readonly fsys: WritableFS,
    private readonly keep: number,
    private readonly maxBytes: number,
    private readonly onError: (error: unknown) => void,
  ) {}

  /** Counts a connection. They must come roughly from old to new. */
  add(held: Held): void {
    const bounded = Number.isFinite(this.keep) || Number.isFinite(this.maxBytes);
    if (bounded && !this.#held.has(held.path)) this.#held.set(held.path, held);
  }

  /** Makes room for more bytes of a connection that has `own` already, and says how many fit. */
  reserve(wanted: number, own: number): number {
    // No connection may take the last of the room, or one that stays open would shut all others out.
    const cost = Math.max(Math.min(wanted, Math.floor(this.maxBytes * OWN_SHARE) - own), 0);
    if (this.#used + cost > this.maxBytes) {
      for (const held of this.#held.values()) {
        if (this.#used + cost <= this.maxBytes) break;
        if (held.state === 'finished') this.#doom(held);
      }
      this.sweep();
    }
    const granted = Math.min(cost, this.maxBytes - this.#used);
    this.#used += granted;
    return granted;
  }

  /** Set while removing lags so far behind that recording should wait for it. */
  get behind(): boolean {
    return this.#sweeping !== undefined && this.#held.size > this.keep + 2000;
  }

  /** Starts removing what is over the bounds, and gives a promise of the end of that. */
  sweep(): Promise<void> {
    this.#stale = true;
    this.#sweeping ??= this.#run();
    return this.#sweeping;
  }

  #doom(held: Held): void {
    this.#held.delete(held.path);
    this.#used -= held.cost;
    this.#doomed.push(held);
  }

  async #mayGo({ uid, path }: Held): Promise<boolean> {
    const connection = await readConnection(this.fsys, path, uid);
    if (!connection) this.#held.delete(path);
    return connection !== undefined && (await isRemovable(this.fsys, connection));
  }

  async #run(): Promise<void> {
    await Promise.resolve();
    while (this.#stale) {
      this.#stale = false;
      for (const held of this.#held.values()) {
        if (this.#held.size <= this.keep) break;
        if (held.state === 'open') continue;
        if (held.state === 'finished' || (await this.#mayGo(held).catch(() => false))) this.#doom(held);
      }
      const remove = ({ path }: Held) => wait(removeConnection(this.fsys, path).catch(this.onError));
      await runAsync(drain(false, this.#doomed.splice(0), remove, 4));
    }
    this.#sweeping = undefined;
  }
}
