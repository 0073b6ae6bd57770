import { constants } from 'node:fs';
import { codeOf } from '../fs/errors.js';
import type { Port } from '../fs/internal/port.js';
import { closing, run, type Steps } from '../fs/internal/steps.js';
import { readFileSteps, readToEnd } from '../fs/read-file.js';
import type { Descriptor } from './descriptor.js';
import { asSyscall, nodeError, throwIfAborted } from './errors.js';
import { open } from './open.js';
import { nameOf } from './paths.js';

/** How much is read between two looks at the signal. */
const PIECE_SIZE = 512 * 1024;

/** Reads from the descriptor's position to the end. */
export function* readRest(port: Port, descriptor: Descriptor, signal?: AbortSignal): Steps<Buffer> {
  function* read(buffer: Uint8Array): Steps<number> {
    return signal?.aborted ? 0 : yield* descriptor.read(port, buffer.subarray(0, PIECE_SIZE));
  }
  const file = {
    read: (buffer: Uint8Array) => run(port.sync, read(buffer)),
    stat: () => run(port.sync, descriptor.stat(port)),
  };
  const bytes = yield* asSyscall('read', undefined, readToEnd(file, descriptor.name));
  throwIfAborted(signal);
  return bytes;
}

/** Reads the file at `path`, in one call of the back end unless there are flags to obey or a signal to watch. */
export function* readPath(port: Port, path: string, flags: number, signal?: AbortSignal): Steps<Buffer> {
  if (flags !== constants.O_RDONLY || signal) {
    const descriptor = yield* asSyscall('open', path, open(port, path, flags));
    return yield* closing({ close: () => run(port.sync, descriptor.close(port)) }, readRest(port, descriptor, signal));
  }
  try {
    return yield* readFileSteps(port, yield* nameOf(port, path));
  } catch (error) {
    throw codeOf(error) === 'EISDIR' ? nodeError(error, 'read') : nodeError(error, 'open', path);
  }
}
