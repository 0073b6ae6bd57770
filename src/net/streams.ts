import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';

const transports = new WeakMap<Duplex, Duplex>();

/** Notes that `stream`, a TLS socket, runs over `transport`. It then raises no unhandled error. */
export function layered<T extends Duplex>(stream: T, transport: Duplex): T {
  transports.set(stream, transport);
  // After the handshake, Node emits a fatal alert and leaves the socket open. Destroyed, it keeps it as `errored`.
  return stream.on('error', (error) => stream.destroy(error));
}

/** The stream that carries `stream`, which is itself unless it is TLS. */
export const transportOf = (stream: Duplex): Duplex => transports.get(stream) ?? stream;

const stranded = new WeakMap<Duplex, Buffer>();

/** Gives back bytes that were read too early. A stream that has ended takes none, so they wait for `takeStranded`. */
export function putBack(stream: Duplex, bytes: Buffer): void {
  if (bytes.length === 0) return;
  if (stream.readableEnded || stream.destroyed) stranded.set(stream, bytes);
  else stream.unshift(bytes);
}

/** The bytes that were put back after `stream` had ended. Whoever reads it next must ask. */
export function takeStranded(stream: Duplex): Buffer | undefined {
  const bytes = stranded.get(stream);
  stranded.delete(stream);
  return bytes;
}

export const isTcp = (stream: Duplex): stream is Socket =>
  stream instanceof Socket && !('encrypted' in stream) && stream.localPort !== undefined;

/** Ends `stream` so that its peer sees a reset, where the transport has such a thing. */
export function reset(stream: Duplex): void {
  const transport = transportOf(stream);
  // libuv refuses a reset while a shutdown is under way.
  const shuttingDown = [transport, stream].some((it) => it.writableEnded && !it.writableFinished);
  if (!transport.destroyed && !shuttingDown && isTcp(transport)) transport.resetAndDestroy();
  stream.destroy();
}

/** Waits until `stream` can take more, or never will. */
export function drainOf(stream: Duplex): Promise<void> | undefined {
  if (!stream.writableNeedDrain || stream.destroyed) return undefined;
  return new Promise((resolve) => {
    const done = (): void => {
      stream.off('drain', done).off('close', done);
      resolve();
    };
    stream.on('drain', done).on('close', done);
  });
}

/** Ends `stream`, and discards for a while what still arrives: closing on unread bytes would reset our answer away. */
export function linger(stream: Duplex): void {
  if (stream.destroyed) return;
  stream.resume().end(() => {
    const timer = setTimeout(() => stream.destroy(), 2000).unref();
    stream.once('close', () => clearTimeout(timer));
  });
}

/** Waits for `work`, but no longer than `ms`. */
export async function atMost(ms: number, work: Promise<unknown>): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise((resolve) => {
    timer = setTimeout(resolve, ms).unref();
  });
  await Promise.race([work, late]).finally(() => clearTimeout(timer));
}

/** Waits until `stream` holds no more bytes to write, or has failed. */
export async function flushed(stream: Duplex): Promise<void> {
  if (stream.writable && stream.writableLength > 0) await new Promise((resolve) => stream.write('', resolve));
}
