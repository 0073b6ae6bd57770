/**
 * All that the proxies need of Node beyond what it documents. Each has a test in test/proxy/node-quirks.test.js,
 * which fails on a Node that behaves otherwise.
 */
import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { SecureContext } from 'node:tls';
import { isTcp, transportOf } from './streams.js';

const EMPTY = Buffer.alloc(0);

/** The sockets that outlive their write errors, each with the first of those. */
const writeErrors = new WeakMap<Duplex, Error | undefined>();

/**
 * Makes a failed write a `writeError` event, where it would destroy the socket. A peer that refuses an upload
 * answers and closes, and its answer must still be read. It wraps the socket's own `_write` and `_writev`.
 */
export function outliveWriteErrors(stream: Duplex): Duplex {
  if (!(stream instanceof Socket) || writeErrors.has(stream)) return stream;
  writeErrors.set(stream, undefined);
  const { _write, _writev } = stream;
  const reporting = (done: () => void) => (error?: Error | null) => {
    if (error) {
      writeErrors.set(stream, writeErrors.get(stream) ?? error);
      stream.emit('writeError', error);
    }
    done();
  };
  // Later writes are dropped here. A TLS socket would never call back on them.
  const hasFailed = (): boolean => writeErrors.get(stream) !== undefined;
  stream._write = (data, encoding, done) =>
    hasFailed() ? done() : _write.call(stream, data, encoding, reporting(done));
  stream._writev = (pieces, done) => (hasFailed() ? done() : _writev?.call(stream, pieces, reporting(done)));
  return stream;
}

/** Waits for `work`, or until nothing more can be written to `stream`, which outlives its write errors. */
export function untilWriteFails(stream: Duplex, work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const done = (): void => {
      stream.off('writeError', done).off('close', done);
      resolve();
    };
    if (stream.destroyed || writeErrors.get(stream)) return done();
    stream.on('writeError', done).on('close', done);
    work.then(done, done);
  });
}

/** Asks by an empty write whether a TCP socket has been reset. Neither it nor TLS above it may be writing. */
async function probe(socket: Duplex): Promise<Error | undefined> {
  if (socket.writable && isTcp(socket))
    await new Promise((resolve) => outliveWriteErrors(socket).write(EMPTY, resolve));
  return writeErrors.get(socket);
}

/**
 * Of a stream that has ended and outlives its write errors: gives the error if that end was really a reset.
 * libuv reports a reset that arrives together with data as a plain end.
 */
export async function hiddenReset(stream: Duplex): Promise<Error | undefined> {
  // A TLS socket passes no empty write on, so the socket beneath it is asked.
  const error = stream.writable && stream.writableLength === 0 ? await probe(transportOf(stream)) : undefined;
  return writeErrors.get(stream) ?? error;
}

/**
 * What a stream had received, and not yet given out, when it failed. `read` still gives that after `destroy`.
 * Stop listening for `data` first.
 */
export function bytesBeforeFailure(stream: Duplex): Buffer[] {
  const pieces: Buffer[] = [];
  for (let piece = stream.read(); piece !== null; piece = stream.read()) pieces.push(piece);
  return pieces;
}

/** Await this after the handshake of a layered TLS socket, before anything else is done with it. */
export async function settleHandshake(socket: Duplex): Promise<void> {
  // Node tells of the handshake from inside OpenSSL, and runs promises there too. A reset at that moment frees the
  // session while OpenSSL still uses it, and the process dies of SIGSEGV.
  await new Promise((resolve) => setImmediate(resolve));
  // If the handshake's last bytes could not be written, Node says nothing, and never calls back on a later write.
  const error = await probe(transportOf(socket));
  if (error) writeErrors.set(outliveWriteErrors(socket), error);
}

/**
 * Makes `context` trust `pem` besides what it trusts by default. The documented option `ca` replaces the default, and
 * nothing can list that where it is the system's store, as under `--use-openssl-ca`.
 */
export function trustAlso(context: SecureContext, pem: string): void {
  (context.context as { addCACert(pem: string): void }).addCACert(pem);
}
