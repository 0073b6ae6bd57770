import { ErrInvalid, ErrNotDir, ErrNotExist, PathError } from '../../fs/errors.js';
import { Info, UNTRUSTED } from '../../fs/info.js';
import { defineFS } from '../../fs/internal/define.js';
import { blame, fileOf } from '../../fs/internal/handle.js';
import type { AnyFile } from '../../fs/internal/port.js';
import { closing, type Steps, wait } from '../../fs/internal/steps.js';
import { type FileMode, ModeDir } from '../../fs/mode.js';
import { checkName, childPath, inNameOrder } from '../../fs/names.js';
import { readToEnd } from '../../fs/read-file.js';
import type { DirEntry, FileInfo, ReadableFS } from '../../fs/types.js';
import { base } from '../../path/slash.js';
import { type DirNode, type Node, NodeReader, sizeOf } from './nodes.js';

async function lookUp(root: DirNode, name: string): Promise<Node> {
  let node: Node | undefined = root;
  for (const element of name === '.' ? [] : name.split('/')) {
    if (node.kind !== 'dir') throw ErrNotDir;
    node = await node.child(element);
    if (!node) throw ErrNotExist;
  }
  return node;
}

/** A tree of nodes as a read-only file system. */
export function nodeFS(root: DirNode, modes: Record<Node['kind'], FileMode>): ReadableFS {
  async function infoOf(name: string, node: Node): Promise<FileInfo> {
    const size = node.kind === 'file' ? await sizeOf(node) : 0;
    return new Info(base(name), size, modes[node.kind], node.time, UNTRUSTED);
  }

  function* find(op: string, name: string): Steps<Node> {
    checkName(op, name);
    return yield* blame(op, name, wait(lookUp(root, name)));
  }

  function* describe(op: string, name: string): Steps<FileInfo> {
    return yield* blame(op, name, wait(infoOf(name, yield* find(op, name))));
  }

  function* entriesOf(dir: string, node: Node): Steps<DirEntry[]> {
    if (node.kind !== 'dir') throw ErrNotDir;
    const entries = (yield* wait(node.list())).map(
      ([name, isDir]): DirEntry => ({
        name,
        type: isDir ? ModeDir : 0,
        isDir: () => isDir,
        info: () => fsys.lstat(childPath(dir, name)),
      }),
    );
    return inNameOrder(entries);
  }

  function* open(name: string): Steps<AnyFile> {
    const node = yield* find('open', name);
    const stat = (): Steps<FileInfo> => wait(infoOf(name, node));
    if (node.kind === 'dir') return fileOf(false, name, { stat, list: () => entriesOf(name, node) });
    const reader = new NodeReader(node);
    return fileOf(false, name, {
      stat,
      readAt: (buffer, offset) => wait(reader.readAt(buffer, offset)),
      close: () => wait(reader.close()),
    });
  }

  const fsys: ReadableFS = defineFS([false], () => ({
    open,
    stat: (name) => describe('stat', name),
    lstat: (name) => describe('lstat', name),
    *readDir(name) {
      return yield* blame('readdir', name, entriesOf(name, yield* find('open', name)));
    },
    *readFile(name) {
      const file = yield* open(name);
      return yield* closing(file, readToEnd(file, name));
    },
    *readLink(name) {
      yield* find('readlink', name);
      throw new PathError('readlink', name, ErrInvalid);
    },
  }));
  return fsys;
}
