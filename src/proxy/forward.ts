import type { Duplex } from 'node:stream';
import type { OwnEnding, Side } from '../capture/format.js';
import type { Recording } from '../capture/recording.js';
import { codeOf } from '../fs/errors.js';
import { causeOf } from '../net/causes.js';
import { bytesBeforeFailure, hiddenReset, outliveWriteErrors } from '../net/node-quirks.js';
import { atMost, reset, takeStranded } from '../net/streams.js';

export const DEFAULT_BLOCK_SIZE = 64 * 1024;

/** What `forward` needs of a recording. */
export type Tap = Pick<Recording, 'write' | 'drained' | 'disconnect'>;

/** Sees each piece of a client before it goes on. An error that it gives ends the connection instead. */
export type Screen = (piece: Buffer) => Error | undefined;

/** How a connection ends when one side fails. */
export function endingOf(side: Side, error: unknown): OwnEnding {
  const wasReset = ['ECONNRESET', 'EPIPE'].includes(codeOf(error) ?? '');
  return { reason: wasReset ? `${side}-reset` : 'error', error: `${side}: ${causeOf(error)}` };
}

/** Each block is written only when the last is out, since Node would join waiting writes into one. */
async function writeBlocks(to: Duplex, data: Buffer, blockSize: number): Promise<void> {
  for (let at = 0; at < data.length && !to.destroyed; at += blockSize) {
    await new Promise((resolve) => to.write(data.subarray(at, at + blockSize), resolve));
  }
}

/** How long the last bytes of a side that failed may take to go out, before the other side is reset anyway. */
export const LAST_WORDS_MS = 1000;

/** Carries the bytes of one direction. `onFault` hears of an exception that no caller would see. */
class Pump {
  /** Set while bytes wait for the reader or the recording. */
  #busy: Promise<unknown> | undefined;
  #written: (() => void) | undefined;
  #refusal: Error | undefined;

  constructor(
    private readonly from: Duplex,
    private readonly to: Duplex,
    private readonly record: (data: Buffer) => Promise<void> | undefined,
    private readonly blockSize: number,
    private readonly onFault: (error: unknown) => void,
    private readonly screen?: Screen,
  ) {
    const stranded = takeStranded(from);
    from.on('data', this.#carry).resume();
    if (stranded) this.#carry(stranded);
  }

  /** Waits until all that was read so far has been written. */
  async sent(): Promise<void> {
    await this.#busy;
  }

  /** Carries what the source had received when it failed. */
  carryRest(): void {
    for (const data of bytesBeforeFailure(this.from.off('data', this.#carry))) this.#carry(data);
  }

  readonly #carry = (data: Buffer): void => {
    this.#refusal ??= this.screen?.(data);
    if (this.#refusal) return void this.from.destroy(this.#refusal);
    const recording = this.record(data);
    const sending = this.#busy ? this.#busy.then(() => this.#send(data)) : this.#send(data);
    if (!recording && !sending) return;
    this.from.pause();
    const mine = Promise.all([sending, recording]).then(() => {
      if (this.#busy !== mine) return;
      this.#busy = undefined;
      this.from.resume();
    }, this.onFault);
    this.#busy = mine;
  };

  #send(data: Buffer): Promise<void> | undefined {
    if (data.length > this.blockSize) return writeBlocks(this.to, data, this.blockSize);
    this.to.write(data, this.#afterWrite);
    return this.to.writableLength > 0 ? new Promise((resolve) => (this.#written = resolve)) : undefined;
  }

  readonly #afterWrite = (): void => {
    if (this.to.writableLength === 0 || this.to.destroyed) this.#written?.();
  };
}

/** Options of `forward`. */
export interface ForwardOptions {
  blockSize?: number;
  /** Until this settles, someone else reads the client and passes its bytes on. */
  clientIsRead?: Promise<unknown>;
  screen?: Screen;
}

/**
 * Carries bytes both ways, unchanged, until both sides are done. An end is passed on as an end, and a reset as a
 * reset, after all that came before it. The slower of the reader and the recording sets the pace.
 */
export function forward(client: Duplex, server: Duplex, tap: Tap, options: ForwardOptions = {}): Promise<OwnEnding> {
  const { blockSize = DEFAULT_BLOCK_SIZE, clientIsRead, screen } = options;
  return new Promise((resolve, reject) => {
    let first: Side | undefined;
    let failed: OwnEnding | undefined;
    let open = 2;

    function watch(side: Side, stream: Duplex, other: Duplex): void {
      const direction = side === 'client' ? 'output' : 'input';
      const record = (data: Buffer) => (tap.write(direction, data) ? undefined : tap.drained());
      const pump = new Pump(stream, other, record, blockSize, reject, side === 'client' ? screen : undefined);

      async function passFailure(error: unknown): Promise<void> {
        if (failed) return;
        failed = endingOf(side, error);
        pump.carryRest();
        tap.disconnect(side);
        stream.destroy();
        await atMost(LAST_WORDS_MS, pump.sent());
        reset(other);
      }
      async function passEnd(): Promise<void> {
        const error = await hiddenReset(stream);
        if (error || failed) return passFailure(error);
        first ??= side;
        tap.disconnect(side);
        await pump.sent();
        other.end();
      }
      const onError = (error: unknown): void => void passFailure(error).catch(reject);
      const onEnd = (): void => void passEnd().catch(reject);
      const onClose = (): void => {
        if (stream.errored) onError(stream.errored);
        else if (!stream.readableEnded || !stream.writableEnded) onError(new Error('connection closed'));
        if (--open === 0) resolve(failed ?? { reason: `${first ?? side}-end` });
      };

      stream.on('error', onError).on('writeError', (error) => stream.readableEnded && onError(error));
      if (stream.readableEnded) onEnd();
      else stream.once('end', onEnd);
      if (stream.closed) onClose();
      else stream.once('close', onClose);
    }
    outliveWriteErrors(client);
    outliveWriteErrors(server);
    if (clientIsRead) clientIsRead.then(() => watch('client', client, server)).catch(reject);
    else watch('client', client, server);
    watch('server', server, client);
  });
}
