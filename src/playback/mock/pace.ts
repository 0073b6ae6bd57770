import { setTimeout as sleep } from 'node:timers/promises';

/** Keeps to the times of a recording, or does nothing. */
export class Pace {
  /** The present less the recorded time, as of the last thing that the client did. */
  #lag = 0;

  constructor(readonly isRealtime: boolean) {}

  /** Says that the client has just done what it did at `time`. */
  from(time: Date): this {
    this.#lag = Date.now() - time.getTime();
    return this;
  }

  /** Waits until what the server did at `time` is due. */
  async until(time: Date): Promise<void> {
    const wait = time.getTime() + this.#lag - Date.now();
    if (this.isRealtime && wait > 0) await sleep(Math.min(wait, 2 ** 31 - 1), undefined, { ref: false });
  }
}
