import type { Duplex } from 'node:stream';
import type { Direction, Ending, Side } from '../capture/format.js';
import type { Recording } from '../capture/recording.js';
import { codeOf } from '../fs/errors.js';
import { causeOf } from './causes.js';
import { confirmEnd, reset, takeStranded } from './streams.js';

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

function pump(from: Duplex, to: Duplex, direction: Direction, tap: Tap, blockSize: number, onEnd: () => void): void {
  let busy: Promise<unknown> | undefined;
  let written: (() => void) | undefined;
  const afterWrite = (): void => {
    if (to.writableLength === 0 || to.destroyed) written?.();
  };
  from.on('data', (data: Buffer) => {
    const room = tap.write(direction, data);
    let sending: Promise<void> | undefined;
    if (data.length > blockSize) sending = writeBlocks(to, data, blockSize);
    else {
      to.write(data, afterWrite);
      if (to.writableLength > 0) sending = new Promise((resolve) => (written = resolve));
    }
    if (room && !sending) return;
    from.pause();
    busy = Promise.all([sending, room || tap.drained()]).then(() => {
      busy = written = undefined;
      from.resume();
    });
  });
  const stranded = takeStranded(from);
  if (stranded) from.emit('data', stranded);
  const end = (): void =>
    confirmEnd(from, () => {
      onEnd();
      if (busy) busy.then(() => to.end());
      else to.end();
    });
  if (from.readableEnded) end();
  else from.once('end', end).resume();
}

/**
 * Carries bytes both ways, unchanged, until both sides are done. An end is passed on as an end and a reset as a
 * reset. The slower of the reader and the recording sets the pace.
 */
export function forward(client: Duplex, server: Duplex, tap: Tap, blockSize = DEFAULT_BLOCK_SIZE): Promise<Ending> {
  return new Promise((resolve) => {
    let first: Side | undefined;
    let failed: Ending | undefined;
    let open = 2;

    function watch(side: Side, stream: Duplex, other: Duplex): void {
      const fail = (error: unknown): void => {
        if (failed) return;
        failed = endingOf(side, error);
        tap.disconnect(side);
        reset(other);
      };
      const closed = (): void => {
        if (stream.errored) fail(stream.errored);
        else if (!stream.readableEnded || !stream.writableEnded) fail(new Error('connection closed'));
        if (--open === 0) resolve(failed ?? { reason: `${first ?? side}-end` });
      };
      stream.on('error', fail);
      if (stream.closed) {
        closed();
        return;
      }
      stream.once('close', closed);
      pump(stream, other, side === 'client' ? 'output' : 'input', tap, blockSize, () => {
        first ??= side;
        tap.disconnect(side);
      });
    }
    watch('client', client, server);
    watch('server', server, client);
  });
}
