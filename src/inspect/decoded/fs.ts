import { type Archive, asArchive } from '../../capture/archive.js';
import type { DecodeOptions } from '../../content/codings.js';
import { defineFS } from '../../fs/define.js';
import { ErrInvalid, ErrNotDir, ErrNotExist, PathError } from '../../fs/errors.js';
import { blame, fileOf } from '../../fs/handle.js';
import { Info } from '../../fs/info.js';
import { ModeDir } from '../../fs/mode.js';
import { checkName, childPath, inNameOrder } from '../../fs/names.js';
import type { AnyFile } from '../../fs/port.js';
import { readToEnd } from '../../fs/read-file.js';
import { closing, type Steps, wait } from '../../fs/steps.js';
import type { DirEntry, FileInfo, FS, ReadableFS } from '../../fs/types.js';
import { base } from '../../path/slash.js';
import { type ProtoOptions, schemaOf } from '../schema.js';
import { ConnectionDirs } from './connections.js';
import { type DirNode, type Node, NodeReader, sizeOf } from './nodes.js';

/** Options of `decodedFS`. */
export interface DecodedOptions extends DecodeOptions, ProtoOptions {
  /** Hears, once for each, of a file that is not all that was meant: one that was cut off, has broken compression or passes a limit. */
  onGap?: (note: string) => void;
}

/** Traffic holds secrets, so a copy is private too. */
const MODES = { file: 0o400, dir: ModeDir + 0o500 };
const MAX_NOTES = 10_000;

async function lookUp(root: DirNode, name: string): Promise<Node> {
  let node: Node | undefined = root;
  for (const element of name === '.' ? [] : name.split('/')) {
    if (node.kind !== 'dir') throw ErrNotDir;
    node = await node.child(element);
    if (!node) throw ErrNotExist;
  }
  return node;
}

async function infoOf(name: string, node: Node): Promise<FileInfo> {
  return new Info(base(name), node.kind === 'file' ? await sizeOf(node) : 0, MODES[node.kind], node.time);
}

/**
 * The requests of an archive as a read-only file system that stores nothing: `conn-000004/req-000002/response.body.json`.
 * A file of a growing connection is as it was when it was opened. Reading fails if a `proto` file is no schema.
 *
 * @example
 * const images = await glob(decodedFS(dirFS('captures')), 'conn-000004/req-00000?/response.body.png');
 */
export function decodedFS(archive: Archive | FS, options: DecodedOptions = {}): ReadableFS {
  const noted = new Set<string>();
  function onGap(note: string): void {
    if (noted.has(note)) return;
    if (noted.size < MAX_NOTES) noted.add(note);
    options.onGap?.(note);
  }
  const settings = async () => ({ maxDecoded: options.maxDecoded, onGap, schema: await schemaOf(options) });
  const root = new ConnectionDirs(asArchive(archive), settings).root();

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
