import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { isTcp } from './streams.js';

const EMPTY = Buffer.alloc(0);

const tolerant = new WeakSet<Duplex>();

/**
 * Makes a failed write a `writeError` event, where it would destroy the socket. A peer that refuses an upload
 * answers and closes, and its answer must still be read.
 */
export function outliveWriteErrors(stream: Duplex): Duplex {
  if (!(stream instanceof Socket) || tolerant.has(stream)) return stream;
  tolerant.add(stream);
  const { _write, _writev } = stream;
  const reporting = (done: () => void) => (error?: Error | null) => {
    if (error) stream.emit('writeError', error);
    done();
  };
  stream._write = (data, encoding, done) => _write.call(stream, data, encoding, reporting(done));
  stream._writev = (pieces, done) => _writev?.call(stream, pieces, reporting(done));
  return stream;
}

/**
 * Calls `done` once it is known whether the end of `stream` was a clean one. libuv reports a reset that arrives
 * together with data as a plain end. An empty write brings it to light, as a `writeError`.
 */
export function confirmEnd(stream: Duplex, done: () => void): void {
  if (!stream.writable || stream.writableLength > 0 || !isTcp(stream)) done();
  else stream.write(EMPTY, done);
}
