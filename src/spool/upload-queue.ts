/** The spooled connections that wait for a bucket. While that fails, they are tried again at growing intervals. */
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { dirFS } from '../backends/disk/fs.js';
import { LOG_NAME } from '../capture/format.js';
import type { Uploader } from '../capture/upload.js';
import { exists } from '../locations/paths.js';

export interface Spooled {
  path: string;
  /** What it counts for towards the cap. */
  cost: number;
  /** Hears of its number, or that it gets none for now. */
  onNumber?(uid: number | undefined): void;
}

export interface QueueEvents {
  onDone(spooled: Spooled): void;
  /** Hears of the first failure after a success, and with `undefined` of the first success after that. */
  onTrouble(error: unknown): void;
}

const WIDTH = 8;
const RETRY_MS = { first: 500, longest: 10_000 };

export class UploadQueue {
  readonly #waiting: Spooled[] = [];
  #running = 0;
  #pause = 0;
  #timer: NodeJS.Timeout | undefined;
  #isStopped = false;
  #onIdle: (() => void)[] = [];

  constructor(
    private readonly uploader: Uploader,
    private readonly events: QueueEvents,
  ) {}

  get size(): number {
    return this.#waiting.length + this.#running;
  }

  add(spooled: Spooled): void {
    this.#waiting.push(spooled);
    if (this.#pause > 0) spooled.onNumber?.(undefined);
    this.#fill();
  }

  /** Tries at once, and waits until all is uploaded or a failure has stopped the work. */
  drain(): Promise<void> {
    const idle = new Promise<void>((resolve) => this.#onIdle.push(resolve));
    this.#resume();
    return idle;
  }

  stop(): void {
    this.#isStopped = true;
    clearTimeout(this.#timer);
  }

  #resume(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#fill();
  }

  #fill(): void {
    while (!this.#timer && !this.#isStopped && this.#running < WIDTH && this.#waiting.length > 0) {
      const spooled = this.#waiting.shift() as Spooled;
      this.#running++;
      this.#upload(spooled)
        .then(
          () => this.#succeed(spooled),
          (error) => this.#fail(spooled, error),
        )
        .finally(() => {
          this.#running--;
          this.#fill();
        });
    }
    if (this.#running === 0) for (const resolve of this.#onIdle.splice(0)) resolve();
  }

  /** The log goes first, so that what a kill leaves of the directory is not taken for a connection. */
  async #upload({ path, onNumber }: Spooled): Promise<void> {
    const log = join(path, LOG_NAME);
    if (await exists(log)) await this.uploader.upload(dirFS(path), (uid) => onNumber?.(uid));
    await rm(log, { force: true });
    await rm(path, { recursive: true, force: true });
  }

  #succeed(spooled: Spooled): void {
    if (this.#pause > 0 && !this.#timer) {
      this.#pause = 0;
      this.events.onTrouble(undefined);
    }
    spooled.onNumber?.(undefined);
    this.events.onDone(spooled);
  }

  /** It goes to the back, in case the fault is its own. */
  #fail(spooled: Spooled, error: unknown): void {
    this.#waiting.push(spooled);
    if (this.#timer) return void spooled.onNumber?.(undefined);
    for (const { onNumber } of this.#waiting) onNumber?.(undefined);
    if (this.#pause === 0) this.events.onTrouble(error);
    this.#pause = Math.min(2 * this.#pause || RETRY_MS.first, RETRY_MS.longest);
    if (!this.#isStopped) this.#timer = setTimeout(() => this.#resume(), this.#pause);
  }
}
