import { codedError, codeOf, PathError } from '../errors.js';
import { identityOf } from '../info.js';
import type { Port } from '../internal/port.js';
import { resolveLinks } from '../internal/resolve.js';
import { attempt, type Steps } from '../internal/steps.js';
import { statSteps } from '../stat.js';
import type { FileInfo } from '../types.js';

/** A directory on the way down from the root, under a name that it has however it was reached. */
export interface Trail {
  identity: string;
  parent: Trail | undefined;
}

/** The error for a link that leads back to a directory that the walk is inside. */
export class LinkLoop extends PathError {
  /** The same for one ring of directories, wherever it was entered. */
  readonly ring: string;

  constructor(path: string, ring: string[]) {
    super('walk', path, codedError('ELOOP', 'link leads back to a directory above it'));
    this.ring = ring.sort().join('\0');
  }
}

/** Extends `parent` by the directory at `path`. Throws a `LinkLoop` if it is on the trail already. */
export function* extendTrail(port: Port, parent: Trail | undefined, path: string, info: FileInfo): Steps<Trail> {
  const identity = identityOf(info) ?? `/${(yield* attempt(() => resolveLinks(port, 'walk', path, true))) ?? path}`;
  const ring: string[] = [];
  for (let above = parent; above; above = above.parent) {
    ring.push(above.identity);
    if (above.identity === identity) throw new LinkLoop(path, ring);
  }
  return { identity, parent };
}

/** Describes what `path` leads to. A link to nothing gives `undefined`. */
export function* targetOf(port: Port, path: string): Steps<FileInfo | undefined> {
  try {
    return yield* statSteps(port, path);
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
    throw error;
  }
}
