import { constants } from 'node:fs';
import { codedError, ErrLoop, ErrNotDir } from '../fs/errors.js';
import type { Port } from '../fs/internal/port.js';
import { attempt, type Steps, wait } from '../fs/internal/steps.js';
import { ModeSymlink } from '../fs/mode.js';
import { lstatSteps } from '../fs/read-link.js';
import { Descriptor } from './descriptor.js';
import { nameOf } from './paths.js';

export const ErrReadOnly = codedError('EROFS', 'read-only file system');

const { O_WRONLY, O_RDWR, O_CREAT, O_TRUNC, O_DIRECTORY, O_NOFOLLOW } = constants;
const WRITING = O_WRONLY | O_RDWR | O_CREAT | O_TRUNC;

/** Opens `path` as the numeric `flags` ask. Those that only concern caching and blocking have nothing to change. */
export function* open(port: Port, path: string, flags: number): Steps<Descriptor> {
  if (flags & WRITING) throw ErrReadOnly;
  const name = yield* nameOf(port, path);
  if (flags & O_NOFOLLOW && (yield* lstatSteps(port, name)).mode & ModeSymlink) {
    throw flags & O_DIRECTORY ? ErrNotDir : ErrLoop;
  }
  const file = yield* wait(port.open(name));
  try {
    const info = yield* wait(file.stat());
    if (flags & O_DIRECTORY && !info.isDir()) throw ErrNotDir;
    return new Descriptor(port, name, file, info);
  } catch (error) {
    yield* attempt(() => wait(file.close()));
    throw error;
  }
}
