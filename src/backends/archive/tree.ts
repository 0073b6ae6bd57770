import { pause } from '../../fs/batch/pace.js';
import { BATCH_BYTES, withReadBatch } from '../../fs/batch/read-batch.js';
import { ErrInvalid, ErrLoop, ErrNotDir, ErrNotExist, PathError } from '../../fs/errors.js';
import { fileInfoToDirEntry, Info } from '../../fs/info.js';
import { defineFS } from '../../fs/internal/define.js';
import { blame, fileOf } from '../../fs/internal/handle.js';
import type { AnyFile, ReadResult, ReadStep } from '../../fs/internal/port.js';
import { MAX_LINKS } from '../../fs/internal/resolve.js';
import { closing, isThenable, type Maybe, runAsync, type Steps, wait } from '../../fs/internal/steps.js';
import { type FileMode, IMPLIED_DIR, isDir, isRegular, ModeDir } from '../../fs/mode.js';
import { checkName, childPath, inNameOrder } from '../../fs/names.js';
import { readToEnd } from '../../fs/read-file.js';
import { allocate } from '../../fs/runtime/bytes.js';
import type { DirEntry, FileInfo, FS } from '../../fs/types.js';
import { base } from '../../path/slash.js';

/** The bytes of one open file. */
export interface Content {
  /** May give fewer bytes than fit, but 0 only at the end. */
  readAt(buffer: Uint8Array, offset: number): Maybe<number>;
  /** A quicker way to all the bytes of a small file. It may fail without a good reason, or give nothing. */
  readAll?(): Promise<Buffer | undefined>;
  close?(): Maybe<void>;
}

/** What a directory holds. It need not be a `Map`, and may make each node only when that is asked for. */
export interface Children extends Iterable<[string, TreeNode]> {
  get(name: string): TreeNode | undefined;
}

/** What a directory holds, where finding that out takes time. Only the asynchronous methods can enter it. */
export interface LazyChildren {
  get(name: string): Promise<TreeNode | undefined>;
  /** The names, each with whether it is a directory. The rest is regular files. */
  list(): Promise<[name: string, isDir: boolean][]>;
}

/** A file, link or directory of a tree that is held in memory, or is worked out as it is asked for. */
export interface TreeNode {
  mode: FileMode;
  size: number;
  /** Takes the place of `size` where only reading tells it. */
  measure?(): Promise<number>;
  /** In milliseconds since 1970. */
  time: number;
  sys?: unknown;
  target?: string;
  children?: Children | LazyChildren;
  open?(): Content;
}

/** A directory that is only implied by the names below it. */
export function impliedDir(time = 0): TreeNode {
  return { mode: IMPLIED_DIR, size: 0, time, children: new Map() };
}

/** What putting a node into a tree came to. */
export interface Placed {
  /** How many nodes the tree gained, implied directories included. */
  added: number;
  /** Set if a name was wanted for a directory and for something else. The directory stays. */
  clash?: string;
}

/** Puts `node` at the path that `elements` spell, in a tree of `Map`s. It replaces an earlier node there, but keeps its children. */
export function place(root: TreeNode, elements: string[], node: TreeNode): Placed {
  const placed: Placed = { added: 0 };
  let dir = root;
  for (const [depth, name] of elements.entries()) {
    const children = dir.children as Map<string, TreeNode>;
    const old = children.get(name);
    if (!old) placed.added++;
    if (
      depth === elements.length - 1 &&
      !isDir(node.mode) &&
      !(old?.children as Map<string, TreeNode> | undefined)?.size
    ) {
      children.set(name, node);
      return placed;
    }
    if (old && !old.children && depth < elements.length - 1) placed.clash = elements.slice(0, depth + 1).join('/');
    dir = old?.children ? old : impliedDir(node.time);
    children.set(name, dir);
  }
  if (isDir(node.mode)) Object.assign(dir, { mode: node.mode, time: node.time, sys: node.sys });
  else placed.clash = elements.join('/') || '.';
  return placed;
}

/** Finds `name`. A link that is absolute, or climbs above the root, leads to nothing. */
function* lookUp(root: TreeNode, op: string, name: string, follow: boolean): Steps<TreeNode> {
  checkName(op, name);
  const trail = [root];
  const todo = name.split('/').reverse();
  let links = 0;
  for (let element = todo.pop(); element !== undefined; element = todo.pop()) {
    const { children } = trail.at(-1) as TreeNode;
    if (!children) throw new PathError(op, name, ErrNotDir);
    if (element === '' || element === '.') continue;
    if (element === '..' && trail.length > 1) {
      trail.pop();
      continue;
    }
    const found = children.get(element);
    const node = isThenable(found) ? yield* blame(op, name, wait(found)) : found;
    if (!node) throw new PathError(op, name, ErrNotExist);
    if (node.target === undefined || (todo.length === 0 && !follow)) trail.push(node);
    else if (++links > MAX_LINKS) throw new PathError(op, name, ErrLoop);
    else if (node.target === '' || node.target.startsWith('/')) throw new PathError(op, name, ErrNotExist);
    else todo.push(...node.target.split('/').reverse());
  }
  return trail.at(-1) as TreeNode;
}

const infoOf = (name: string, node: TreeNode, size = node.size): FileInfo =>
  new Info(name, size, node.mode, new Date(node.time), node.sys);

function* describe(op: string, name: string, node: TreeNode): Steps<FileInfo> {
  return infoOf(base(name), node, node.measure && (yield* blame(op, name, wait(node.measure()))));
}

function* statOf(root: TreeNode, op: 'stat' | 'lstat', name: string): Steps<FileInfo> {
  return yield* describe(op, name, yield* lookUp(root, op, name, op === 'stat'));
}

function* entriesOf(root: TreeNode, dir: string, { children }: TreeNode): Steps<DirEntry[]> {
  if (!children) throw new PathError('open', dir, ErrNotDir);
  if (!('list' in children)) {
    return inNameOrder(Array.from(children, ([name, node]) => fileInfoToDirEntry(infoOf(name, node))));
  }
  const entries = (yield* blame('readdir', dir, wait(children.list()))).map(([name, isDir]) => ({
    name,
    type: isDir ? ModeDir : 0,
    isDir: () => isDir,
    info: () => runAsync(statOf(root, 'lstat', childPath(dir, name))),
  }));
  return inNameOrder(entries);
}

async function contentOf(node: TreeNode): Promise<Buffer | undefined> {
  const content = node.open?.();
  if (content?.readAll) return content.readAll();
  const data = allocate(node.size);
  // Even an empty file is asked, since it may have a reason to fail.
  return content && (await content.readAt(data, 0)) === node.size ? data : undefined;
}

/** Spares each step the opening of a file, and the promises that go with that. */
function* readBatch(root: TreeNode, steps: readonly ReadStep[]): Steps<(ReadResult | undefined)[]> {
  const results: (ReadResult | undefined)[] = [];
  let room = BATCH_BYTES;
  for (const [i, step] of steps.entries()) {
    const turn = pause();
    if (turn) yield* wait(turn);
    try {
      const { op, name } = step;
      const node = yield* lookUp(root, op, name, op !== 'lstat');
      if (op === 'readDir') results[i] = { entries: yield* entriesOf(root, name, node) };
      else if (step.op === 'readFile' && isRegular(node.mode) && node.size <= Math.min(step.maxSize, room)) {
        room -= node.size;
        results[i] = { info: infoOf(base(name), node), data: yield* wait(contentOf(node)) };
      } else results[i] = { info: infoOf(base(name), node) };
    } catch {
      // The ordinary methods give the error.
    }
  }
  return results;
}

/** The file system that `root` describes. A lazy directory or a `measure` needs a lazy root, and such a tree has no batches. */
export function treeFS<T extends FS>(root: TreeNode, kinds: boolean[]): T {
  const fsys = defineFS<T>(kinds, (sync) => {
    function* open(name: string): Steps<AnyFile> {
      const node = yield* lookUp(root, 'open', name, true);
      const stat = (): Steps<FileInfo> => describe('stat', name, node);
      if (node.children) return fileOf(sync, name, { stat, list: () => entriesOf(root, name, node) });
      const content = node.open?.();
      return fileOf(sync, name, {
        stat,
        readAt: (buffer, offset) => wait(content?.readAt(buffer, offset) ?? 0),
        close: () => wait(content?.close?.()),
      });
    }
    return {
      open,
      *readFile(name) {
        const file = yield* open(name);
        return yield* closing(file, readToEnd(file, name));
      },
      *readDir(name) {
        return yield* entriesOf(root, name, yield* lookUp(root, 'open', name, true));
      },
      stat: (name) => statOf(root, 'stat', name),
      lstat: (name) => statOf(root, 'lstat', name),
      *readLink(name) {
        const { target } = yield* lookUp(root, 'readlink', name, false);
        if (target === undefined) throw new PathError('readlink', name, ErrInvalid);
        return target;
      },
    };
  });
  const isLazy = root.children && 'list' in root.children;
  return isLazy ? fsys : withReadBatch(fsys, (steps) => runAsync(readBatch(root, steps)));
}
