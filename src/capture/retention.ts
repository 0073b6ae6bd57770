import { drain, runAsync, wait } from '../fs/internal/steps.js';
import type { WritableFS } from '../fs/write/writable.js';
import type { ConnectionDir } from './archive.js';
import { readConnection } from './connection.js';
import { isRemovable, removeConnection } from './prune.js';

/** A connection that counts towards the bounds. One that was `found` in the archive may be open or finished. */
export interface RetainedConnection extends ConnectionDir {
  state: 'open' | 'finished' | 'found';
  cost: number;
}

const OWN_SHARE = 63 / 64;

/** Keeps a recorder's archive within a count and a size, by removing the oldest finished connections. */
export class Retention {
  readonly #retained = new Map<string, RetainedConnection>();
  #doomed: RetainedConnection[] = [];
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
  add(retained: RetainedConnection): void {
    const bounded = Number.isFinite(this.keep) || Number.isFinite(this.maxBytes);
    if (bounded && !this.#retained.has(retained.path)) this.#retained.set(retained.path, retained);
  }

  /** Makes room for more bytes of a connection that has `own` already, and says how many fit. */
  reserve(wanted: number, own: number): number {
    // No connection may take the last of the room, or one that stays open would shut all others out.
    const cost = Math.max(Math.min(wanted, Math.floor(this.maxBytes * OWN_SHARE) - own), 0);
    if (this.#used + cost > this.maxBytes) {
      for (const retained of this.#retained.values()) {
        if (this.#used + cost <= this.maxBytes) break;
        if (retained.state === 'finished') this.#doom(retained);
      }
      this.sweep();
    }
    const granted = Math.min(cost, this.maxBytes - this.#used);
    this.#used += granted;
    return granted;
  }

  /** Set while removing lags so far behind that recording should wait for it. */
  get behind(): boolean {
    return this.#sweeping !== undefined && this.#retained.size > this.keep + 2000;
  }

  /** Starts removing what is over the bounds, and gives a promise of the end of that. */
  sweep(): Promise<void> {
    this.#stale = true;
    this.#sweeping ??= this.#run();
    return this.#sweeping;
  }

  #doom(retained: RetainedConnection): void {
    this.#retained.delete(retained.path);
    this.#used -= retained.cost;
    this.#doomed.push(retained);
  }

  async #mayGo({ uid, path }: RetainedConnection): Promise<boolean> {
    const connection = await readConnection(this.fsys, path, uid);
    if (!connection) this.#retained.delete(path);
    return connection !== undefined && (await isRemovable(this.fsys, connection));
  }

  async #run(): Promise<void> {
    await Promise.resolve();
    while (this.#stale) {
      this.#stale = false;
      for (const retained of this.#retained.values()) {
        if (this.#retained.size <= this.keep) break;
        if (retained.state === 'open') continue;
        if (retained.state === 'finished' || (await this.#mayGo(retained).catch(() => false))) this.#doom(retained);
      }
      const remove = ({ path }: RetainedConnection) => wait(removeConnection(this.fsys, path).catch(this.onError));
      await runAsync(drain(false, this.#doomed.splice(0), remove, 4));
    }
    this.#sweeping = undefined;
  }
}
