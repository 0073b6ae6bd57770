/** A pipe as a file system with one file. It can be read only once, so all who open it share what has been read. */
import { codedError } from '../fs/errors.js';
import { checkLimit } from '../fs/limits.js';
import { ModeNamedPipe } from '../fs/mode.js';
import { readChunks } from '../fs/read-stream.js';
import type { ClosableFS } from '../fs/types.js';
import { type ArchiveLimits, closable } from './archive/archive-index.js';
import { contentAt, type Source, spoolWhole } from './archive/source.js';
import { type Content, impliedDir, type TreeNode, treeFS } from './archive/tree.js';
import { compressionOf } from './decompress/signatures.js';
import { hostFS } from './disk/fs.js';

/** When to read a pipe to its end first, into a temporary file. Only then has it a size, and can be entered. */
export type Spooling = 'always' | 'archives' | 'never';

const STANDARD_INPUT = /^\/(?:dev\/stdin|(?:dev|proc\/self)\/fd\/0)$/;
const ARCHIVE_START = /^(?:PK[\x03\x05\x07]|.{257}ustar)/s;
const TAR_BLOCK = 512;

class Pipe {
  #held: Buffer = Buffer.alloc(0);
  #spooled: Promise<Source> | undefined;

  constructor(
    private readonly path: string,
    private readonly chunks: AsyncIterator<Buffer>,
  ) {}

  async node(spooling: Spooling, limits: ArchiveLimits): Promise<TreeNode> {
    const time = Date.now();
    if (spooling === 'always' || (spooling === 'archives' && (await this.#beginsLikeArchive()))) {
      this.#spooled ??= spoolWhole(this.path, this.#rest(limits));
    }
    const source = await this.#spooled;
    if (!source) return { mode: ModeNamedPipe + 0o644, size: 0, time, open: () => this.#stream() };
    const size = await source.size();
    return { mode: 0o644, size, time, open: contentAt(source, 0, size) };
  }

  async #pull(): Promise<boolean> {
    const { done, value } = await this.chunks.next();
    if (!done) this.#held = this.#held.length === 0 ? value : Buffer.concat([this.#held, value]);
    return !done;
  }

  /** Text is told by its first line, so that it need not wait for more. */
  async #beginsLikeArchive(): Promise<boolean> {
    while (this.#held.length < TAR_BLOCK && !this.#held.includes('\n') && (await this.#pull()));
    return compressionOf(this.#held) !== undefined || ARCHIVE_START.test(this.#held.toString('latin1', 0, TAR_BLOCK));
  }

  async *#rest(limits: ArchiveLimits): AsyncGenerator<Buffer> {
    for (let size = 0; this.#held.length > 0 || (await this.#pull()); ) {
      const chunk = this.#held;
      this.#held = Buffer.alloc(0);
      size += chunk.length;
      checkLimit(limits, 'maxUnpacked', size);
      yield chunk;
    }
  }

  #stream(): Content {
    const readAt = async (buffer: Uint8Array): Promise<number> => {
      if (this.#held.length === 0) await this.#pull();
      const count = this.#held.copy(buffer);
      this.#held = this.#held.subarray(count);
      return count;
    };
    return { readAt };
  }
}

/** The standard input keeps the process alive only while it is waited for, so a reader may leave before its end. */
async function* inputChunks(): AsyncGenerator<Buffer> {
  const { stdin } = process;
  for await (const chunk of stdin) {
    // One that is a file has neither method.
    stdin.unref?.();
    yield chunk;
    stdin.ref?.();
  }
}

const pipes = new Map<string, Pipe>();

/**
 * Opens `/dev/stdin` or `/dev/fd/N` as a file system that holds it under `name`. Gives `undefined` for a descriptor
 * that is a file or directory on disk. The standard input is not opened by its name, which fails for a socket.
 */
export async function pipeFS(
  path: string,
  name: string,
  spooling: Spooling,
  limits: ArchiveLimits,
): Promise<ClosableFS | undefined> {
  const isInput = STANDARD_INPUT.test(path);
  if (!isInput && !((await hostFS.stat(path)).mode & ModeNamedPipe)) return undefined;
  if (isInput && spooling === 'always' && process.stdin.isTTY) {
    throw codedError('EINVAL', 'the standard input is a terminal. Pipe an archive into it, or name a file');
  }
  const key = isInput ? '' : path;
  const pipe = pipes.get(key) ?? new Pipe(path, isInput ? inputChunks() : readChunks(hostFS, path));
  pipes.set(key, pipe);
  const root = { ...impliedDir(), children: new Map([[name, await pipe.node(spooling, limits)]]) };
  return closable(treeFS(root, [false]), async () => {});
}
