import { Duplex } from 'node:stream';
import { takeStranded } from './streams.js';

/** What a bridge does with the bytes that cross it. */
export interface Crossing {
  read?(data: Buffer): Buffer;
  onWrite?(data: Buffer): void;
}

/**
 * A plain stream in front of `stream`. Node's HTTP/2 reads and writes a socket past its listeners, and so would miss bytes
 * that were put back, and hide the rest from us.
 */
export function bridged(stream: Duplex, { read = (data) => data, onWrite }: Crossing = {}): Duplex {
  const bridge = new Duplex({
    read: () => stream.resume(),
    write(data, _encoding, done) {
      onWrite?.(data);
      stream.write(data, () => done());
    },
    final: (done) => stream.end(() => done()),
    destroy(error, done) {
      stream.end();
      done(error);
    },
  });
  function pass(data: Buffer | undefined): void {
    const bytes = data && read(data);
    if (bytes?.length && !bridge.push(bytes)) stream.pause();
  }
  pass(takeStranded(stream));
  stream.on('data', pass).on('close', () => bridge.destroy());
  if (stream.readableEnded) bridge.push(null);
  else stream.on('end', () => bridge.push(null));
  return bridge.on('error', () => {});
}
