/** The nodes of a tree of traffic, which is worked out as it is asked for. Traffic holds secrets, so a copy is private too. */
import type { Content, LazyChildren, TreeNode } from '../../backends/archive/tree.js';
import { UNTRUSTED } from '../../fs/info.js';
import { ModeDir } from '../../fs/mode.js';

export type Bytes = AsyncIterable<Buffer> | Iterable<Buffer>;

export interface FileNode extends TreeNode {
  /** Gives the same bytes at each call. */
  read(): Bytes;
}

export const padded = (number: number): string => String(number).padStart(6, '0');

/** `size` is unset if only reading tells it. */
export function streamedFile(time: Date, size: number | undefined, read: () => Bytes, mode = 0o400): FileNode {
  const node: FileNode = {
    mode,
    size: size ?? 0,
    time: time.getTime(),
    sys: UNTRUSTED,
    read,
    open: () => new StreamReader(read),
  };
  if (size === undefined) node.measure = async () => (size ??= await sizeOf(read()));
  return node;
}

export const textFile = (bytes: Buffer, time: Date, mode?: number): FileNode =>
  streamedFile(time, bytes.length, () => [bytes], mode);

export function dirNode(time: Date, children: LazyChildren, perm = 0o500): TreeNode {
  return { mode: ModeDir + perm, size: 0, time: time.getTime(), sys: UNTRUSTED, children };
}

type Nodes = Map<string, TreeNode>;

/** A directory whose nodes are made together, when one is first needed. */
export function lazyDir(time: Date, make: () => Nodes | Promise<Nodes>, perm?: number): TreeNode {
  let nodes: Promise<Nodes> | undefined;
  const all = (): Promise<Nodes> => (nodes ??= Promise.resolve().then(make));
  const children: LazyChildren = {
    list: async () => Array.from(await all(), ([name, node]) => [name, node.children !== undefined]),
    get: async (name) => (await all()).get(name),
  };
  return dirNode(time, children, perm);
}

async function sizeOf(bytes: Bytes): Promise<number> {
  let size = 0;
  for await (const piece of bytes) size += piece.length;
  return size;
}

/** Reads a file that can only be streamed. Going back starts it again. */
class StreamReader implements Content {
  #pieces: AsyncIterator<Buffer> | undefined;
  #piece: Buffer = Buffer.alloc(0);
  #pieceStart = 0;
  #turn: Promise<unknown> = Promise.resolve();

  constructor(private readonly read: () => Bytes) {}

  readAt(buffer: Uint8Array, offset: number): Promise<number> {
    const result = this.#turn.then(() => this.#read(buffer, offset));
    this.#turn = result.catch(() => this.close());
    return result;
  }

  async close(): Promise<void> {
    const pieces = this.#pieces;
    this.#pieces = undefined;
    this.#piece = Buffer.alloc(0);
    this.#pieceStart = 0;
    await pieces?.return?.();
  }

  async *#stream(): AsyncGenerator<Buffer> {
    yield* this.read();
  }

  async #read(buffer: Uint8Array, offset: number): Promise<number> {
    if (offset < this.#pieceStart) await this.close();
    this.#pieces ??= this.#stream();
    while (offset >= this.#pieceStart + this.#piece.length) {
      const { done, value } = await this.#pieces.next();
      if (done) return 0;
      this.#pieceStart += this.#piece.length;
      this.#piece = value;
    }
    return this.#piece.copy(buffer, 0, offset - this.#pieceStart);
  }
}
