import type { Duplex } from 'node:stream';
import type { Direction, Ending, Side } from '../capture/format.js';
import type { Recording } from '../capture/recording.js';
import { codeOf } from '../fs/errors.js';
import { causeOf } from './causes.js';
import { confirmEnd, outliveWriteErrors } from './node-quirks.js';
import { reset, takeStranded } from './streams.js';

export const DEFAULT_BLOCK_SIZE = 64 * 1024;

/** What `forward` needs of a recording. */
export type Tap = Pick<Recording, 'write' | 'drained' | 'disconnect'>;

/** How a connection ends when one side fails. */
export function endingOf(side: Side, error: unknown): Ending {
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
const LAST_WORDS_MS = 1000;

/** Carries one direction. Gives a way to do something once all that was read so far has been written. */
function pump(from: Duplex, to: Duplex, direction: Direction, tap: Tap, blockSize: number): (then: () => void) => void {
  let busy: Promise<unknown> | undefined;
  let written: (() => void) | undefined;
  const afterWrite = (): void => {
    if (to.writableLength === 0 || to.destroyed) written?.();
  };
  function send(data: Buffer): Promise<void> | undefined {
    if (data.length > blockSize) return writeBlocks(to, data, blockSize);
    to.write(data, afterWrite);
    return to.writableLength > 0 ? new Promise((resolve) => (written = resolve)) : undefined;
  }
  function carry(data: Buffer): void {
    const room = tap.write(direction, data);
    const sending = busy ? busy.then(() => send(data)) : send(data);
    if (room && !sending) return;
    from.pause();
    const mine = Promise.all([sending, room || tap.drained()]).then(() => {
      if (busy !== mine) return;
      busy = undefined;
      from.resume();
    });
    busy = mine;
  }
  from.on('data', carry).resume();
  // A failure would discard what was received while the stream was paused.
  from.once('error', () => {
    for (const data of (from as Duplex & { readableBuffer: Iterable<Buffer> }).readableBuffer) carry(data);
  });
  const stranded = takeStranded(from);
  if (stranded) carry(stranded);
  return (then) => (busy ? void busy.then(then) : then());
}

/**
 * Carries bytes both ways, unchanged, until both sides are done. An end is passed on as an end, and a reset as a
 * reset, after all that came before it. The slower of the reader and the recording sets the pace.
 */
export function forward(client: Duplex, server: Duplex, tap: Tap, blockSize = DEFAULT_BLOCK_SIZE): Promise<Ending> {
  return new Promise((resolve) => {
    let first: Side | undefined;
    let failed: Ending | undefined;
    let open = 2;

    function watch(side: Side, stream: Duplex, other: Duplex): void {
      const whenSent = pump(outliveWriteErrors(stream), other, side === 'client' ? 'output' : 'input', tap, blockSize);
      let writeError: unknown;
      const fail = (error: unknown): void => {
        if (failed) return;
        failed = endingOf(side, error);
        tap.disconnect(side);
        stream.destroy();
        const timer = setTimeout(reset, LAST_WORDS_MS, other).unref();
        whenSent(() => {
          clearTimeout(timer);
          reset(other);
        });
      };
      const ended = (): void => {
        if (writeError) fail(writeError);
        if (failed) return;
        first ??= side;
        tap.disconnect(side);
        whenSent(() => other.end());
      };
      const closed = (): void => {
        if (stream.errored) fail(stream.errored);
        else if (!stream.readableEnded || !stream.writableEnded) fail(new Error('connection closed'));
        if (--open === 0) resolve(failed ?? { reason: `${first ?? side}-end` });
      };
      stream.on('error', fail).on('writeError', (error) => {
        writeError ??= error;
        if (stream.readableEnded) fail(error);
      });
      if (stream.readableEnded) confirmEnd(stream, ended);
      else stream.once('end', () => confirmEnd(stream, ended));
      if (stream.closed) closed();
      else stream.once('close', closed);
    }
    watch('client', client, server);
    watch('server', server, client);
  });
}
