import type { Port } from '../fs/internal/port.js';
import { attempt, type Steps } from '../fs/internal/steps.js';
import { ModeSymlink } from '../fs/mode.js';
import { childPath } from '../fs/names.js';
import { readDirSteps } from '../fs/read-dir.js';
import { statSteps } from '../fs/stat.js';
import { extendTrail, type Trail } from '../fs/walk/follow.js';
import { join } from '../path/slash.js';
import { encoded, type Options } from './arguments.js';
import { asSyscall } from './errors.js';
import { nameOf } from './paths.js';
import { Dirent } from './stats.js';

/** A directory that is still to be listed. `relative` leads to it from the first one. */
interface Pending {
  relative: string;
  trail: Trail | undefined;
}

/**
 * Node's `readdir`. A recursive one goes level by level. As in Node, it enters links to directories if it gives names,
 * and not if it gives types. Unlike Node, it does not go round in a link that leads back up.
 */
export function* readdir(port: Port, path: string, options: Options): Steps<unknown[]> {
  const { withFileTypes, recursive, encoding } = options;
  const top = yield* asSyscall('scandir', path, nameOf(port, path));
  const followsLinks = recursive && !withFileTypes;

  function* enter(relative: string, above: Trail | undefined): Steps<Trail | undefined> {
    const name = childPath(top, relative);
    const info = yield* statSteps(port, name);
    return info.isDir() ? yield* extendTrail(port, above, name, info) : undefined;
  }

  const found: unknown[] = [];
  const first = followsLinks ? yield* attempt(() => enter('.', undefined)) : undefined;
  const queue: Pending[] = [{ relative: '.', trail: first }];
  for (const dir of queue) {
    const parentPath = dir.relative === '.' ? path : join(path, dir.relative);
    const entries = yield* asSyscall('scandir', parentPath, readDirSteps(port, childPath(top, dir.relative)));
    for (const entry of entries) {
      const relative = childPath(dir.relative, entry.name);
      if (withFileTypes) found.push(new Dirent(entry, encoded(entry.name, encoding), parentPath));
      else found.push(encoded(relative, encoding));

      const mayBeDir = entry.isDir() || entry.type === ModeSymlink;
      const trail = followsLinks && mayBeDir ? yield* attempt(() => enter(relative, dir.trail)) : undefined;
      if (trail || (recursive && entry.isDir())) queue.push({ relative, trail: trail ?? dir.trail });
    }
  }
  return found;
}
