import { ErrNotDir, ErrNotExist, PathError, reasonOf, withPath } from '../fs/errors.js';
import { defineFS, kindsOf, type Operations } from '../fs/internal/define.js';
import { fileOf } from '../fs/internal/handle.js';
import { type Port, portOf } from '../fs/internal/port.js';
import { type Steps, wait } from '../fs/internal/steps.js';
import { ModeSymlink } from '../fs/mode.js';
import { checkName, childPath, inNameOrder } from '../fs/names.js';
import { readDirSteps } from '../fs/read-dir.js';
import { readFileSteps } from '../fs/read-file.js';
import { lstatIfPresent, lstatSteps, readLinkSteps } from '../fs/read-link.js';
import { statSteps } from '../fs/stat.js';
import type { DirEntry, FS, SyncFS } from '../fs/types.js';

/** The kinds that every one of the layers `L` has. */
export type OverlayFS<L> = ([L] extends [FS] ? FS : unknown) & ([L] extends [SyncFS] ? SyncFS : unknown);

/** The error for an overlay none of whose layers has a root. The top layer knows what its own is called. */
function* noRoot(top: Port | undefined, op: string, name: string): Steps<PathError> {
  try {
    if (top) yield* lstatSteps(top, '.');
  } catch (error) {
    return new PathError(op, name, ErrNotExist, reasonOf(error));
  }
  return new PathError(op, name, ErrNotExist);
}

/** The layers that have a say at `name`: several where it is a directory in each, otherwise one. */
function* layersAt(layers: Port[], op: string, name: string): Steps<[Port, ...Port[]]> {
  checkName(op, name);
  let current = layers;
  let path = '.';
  for (const element of name === '.' ? [name] : ['.', ...name.split('/')]) {
    path = childPath(path, element);
    const dirs: Port[] = [];
    for (const layer of current) {
      const info = yield* lstatIfPresent(layer, path);
      if (info?.isDir() || (info && path === '.')) dirs.push(layer);
      else if (info && dirs.length === 0) {
        if (path === name || info.mode & ModeSymlink) return [layer];
        throw new PathError(op, name, ErrNotDir);
      }
    }
    if (dirs.length === 0 && path === '.') throw yield* noRoot(layers[0], op, name);
    if (dirs.length === 0) throw new PathError(op, name, ErrNotExist);
    current = dirs;
  }
  return current as [Port, ...Port[]];
}

function* merge(layers: Port[], name: string): Steps<DirEntry[]> {
  const merged = new Map<string, DirEntry>();
  for (const layer of layers) {
    for (const entry of yield* readDirSteps(layer, name)) if (!merged.has(entry.name)) merged.set(entry.name, entry);
  }
  return inNameOrder([...merged.values()]);
}

function operationsOf(sync: boolean, all: Port[]): Operations {
  function* find(op: string, name: string): Steps<[Port, ...Port[]]> {
    try {
      return yield* layersAt(all, op, name);
    } catch (error) {
      throw withPath(error, name);
    }
  }
  const fromTop = <T>(op: string, steps: (layer: Port, name: string) => Steps<T>) =>
    function* (name: string): Steps<T> {
      return yield* steps((yield* find(op, name))[0], name);
    };
  return {
    readFile: fromTop('open', readFileSteps),
    stat: fromTop('stat', statSteps),
    lstat: fromTop('lstat', lstatSteps),
    readLink: fromTop('readlink', readLinkSteps),
    *readDir(name) {
      return yield* merge(yield* find('open', name), name);
    },
    *open(name) {
      const layers = yield* find('open', name);
      if (layers.length === 1) return yield* wait(layers[0].open(name));
      return fileOf(sync, name, { stat: () => statSteps(layers[0], name), list: () => merge(layers, name) });
    },
  };
}

/**
 * Stacks file systems into one that is read-only. The first layer that has a name wins, and directories merge.
 * A file or link hides whatever later layers have below its name, and a link is followed within its own layer.
 */
export function overlayFS<L extends (FS | SyncFS)[]>(...layers: L): OverlayFS<L[number]> {
  return defineFS(kindsOf(...layers), (sync) =>
    operationsOf(
      sync,
      layers.map((layer) => portOf(layer, sync)),
    ),
  );
}
