/** The parts of a tree that is worked out as it is asked for. */

export type Bytes = AsyncIterable<Buffer> | Iterable<Buffer>;

export interface FileNode {
  kind: 'file';
  time: Date;
  /** Unset if only reading it tells. */
  size: number | undefined;
  /** Gives the same bytes at each call. */
  read(): Bytes;
}

export interface DirNode {
  kind: 'dir';
  time: Date;
  /** The names in it, each with whether it is a directory. */
  list(): Promise<[name: string, isDir: boolean][]>;
  child(name: string): Promise<Node | undefined>;
}

export type Node = FileNode | DirNode;

export const padded = (number: number): string => String(number).padStart(6, '0');

export function textFile(bytes: Buffer, time: Date): FileNode {
  return { kind: 'file', time, size: bytes.length, read: () => [bytes] };
}

/** A directory whose nodes are made together, when one is first needed. */
export function lazyDir(time: Date, make: () => Map<string, Node> | Promise<Map<string, Node>>): DirNode {
  let nodes: Promise<Map<string, Node>> | undefined;
  const all = (): Promise<Map<string, Node>> => (nodes ??= Promise.resolve().then(make));
  return {
    kind: 'dir',
    time,
    list: async () => Array.from(await all(), ([name, node]) => [name, node.kind === 'dir']),
    child: async (name) => (await all()).get(name),
  };
}

export async function sizeOf(node: FileNode): Promise<number> {
  if (node.size !== undefined) return node.size;
  let size = 0;
  for await (const piece of node.read()) size += piece.length;
  node.size = size;
  return size;
}

/** Reads a file that can only be streamed. Going back starts it again. */
export class NodeReader {
  #pieces: AsyncIterator<Buffer> | undefined;
  #piece: Buffer = Buffer.alloc(0);
  #pieceStart = 0;
  #turn: Promise<unknown> = Promise.resolve();

  constructor(private readonly node: FileNode) {}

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
    yield* this.node.read();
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
