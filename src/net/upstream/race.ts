/** Connecting to a name with several addresses, after RFC 8305. Node's own way gives each but the last only 250 ms. */
import type { LookupAddress } from 'node:dns';
import type { Socket } from 'node:net';

/** The next attempt starts after this long, or as soon as one fails. Earlier ones go on. */
const STAGGER_MS = 250;

/** The addresses in their order, but with the two families taking turns. */
export function alternating(found: LookupAddress[]): string[] {
  const first = found.filter(({ family }) => family === found[0]?.family);
  const second = found.filter(({ family }) => family !== found[0]?.family);
  return found.flatMap((_, i) => [first[i]?.address ?? [], second[i]?.address ?? []].flat());
}

/** Attempts to connect, of which the first that succeeds is kept. */
export class Race {
  readonly #running = new Set<Socket>();
  #timer: NodeJS.Timeout | undefined;
  #over = false;

  /** Each of `starts` gives a socket that is connecting. If all fail, so does the race, with each one's error. */
  run(starts: (() => Socket)[]): Promise<Socket> {
    const waiting = [...starts];
    const errors: Error[] = [];
    return new Promise((resolve, reject) => {
      const startNext = (): void => {
        clearTimeout(this.#timer);
        if (this.#over) return;
        const socket = waiting.shift()?.();
        if (!socket) {
          if (this.#running.size === 0) reject(errors.length === 1 ? errors[0] : new AggregateError(errors));
          return;
        }
        this.#running.add(socket);
        if (waiting.length > 0) this.#timer = setTimeout(startNext, STAGGER_MS);
        const onClose = (): void => {
          this.#running.delete(socket);
          errors.push(socket.errored ?? new Error('the proxy is stopping'));
          startNext();
        };
        socket.once('close', onClose).once('connect', () => {
          this.#running.delete(socket.off('close', onClose));
          this.destroy();
          resolve(socket);
        });
      };
      startNext();
    });
  }

  /** Gives up the attempts that are still running. */
  destroy(): void {
    this.#over = true;
    clearTimeout(this.#timer);
    for (const socket of this.#running) socket.destroy();
  }
}
