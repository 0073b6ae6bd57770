import type { Duplex } from 'node:stream';
import type { OwnEnding } from '../capture/format.js';
import { asError, messageOf } from '../fs/errors.js';
import { reset } from './streams.js';

const boundaries = new WeakMap<Duplex, Boundary>();

function containedEmit(this: Duplex, ...args: unknown[]): boolean {
  try {
    return Object.getPrototypeOf(this).emit.apply(this, args);
  } catch (error) {
    const boundary = boundaries.get(this);
    if (boundary) boundary.fail(error);
    else this.destroy(asError(error));
    return true;
  }
}

/** Keeps what a listener of `stream` throws from ending the process. Until a boundary has it, the stream alone fails. */
export function contained<T extends Duplex>(stream: T): T {
  stream.emit = containedEmit;
  return stream;
}

/** Confines an unexpected exception to one connection: its streams are reset, and the others go on. */
export class Boundary {
  /** Hears how the connection ended, before its streams are reset. It is called at most once. */
  onFailure: ((ending: Required<OwnEnding>) => void) | undefined;
  readonly #streams = new Set<Duplex>();
  #failed = false;

  constructor(
    private readonly peer: string,
    private readonly onWarning?: (message: string) => void,
  ) {}

  /** Makes `stream`, with all its listeners, a part of the connection. */
  add<T extends Duplex>(stream: T): T {
    boundaries.set(contained(stream), this);
    if (this.#failed) reset(stream);
    else this.#streams.add(stream.once('close', () => this.#streams.delete(stream)));
    return stream;
  }

  /** Does the work of the connection. It never rejects. */
  async run(work: () => Promise<unknown>): Promise<void> {
    try {
      await work();
    } catch (error) {
      this.fail(error);
    }
  }

  /** Like `setTimeout`, with a callback that is part of the connection. */
  after(ms: number, callback: () => void): NodeJS.Timeout {
    return setTimeout(() => this.run(async () => callback()), ms);
  }

  fail(thrown: unknown): void {
    if (this.#failed) return;
    this.#failed = true;
    const error = `unexpected failure: ${messageOf(thrown)}`;
    try {
      this.onFailure?.({ reason: 'error', error });
    } catch {
      // The recording may be the very thing that failed. The warning still tells.
    }
    for (const stream of this.#streams) reset(stream);
    this.onWarning?.(`the connection${this.peer && ` from ${this.peer}`} was reset after an ${error}`);
  }
}
