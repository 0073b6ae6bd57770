import type { FileHandle } from 'node:fs/promises';
import { mayBlock } from '../disk/blocking.js';

/** Small pieces are gathered up to this size. */
const GATHERED = 256 * 1024;
const ZEROS = Buffer.alloc(GATHERED);

/** A private file that only grows. It has no name, so it is gone with the process. Make one call at a time to `append`. */
export class TempFile {
  /** How many bytes it has been given. */
  size = 0;
  readonly #gathered = Buffer.allocUnsafeSlow(GATHERED);
  /** How many of them are in the file. The rest are still gathered. */
  #written = 0;

  private constructor(
    private readonly file: FileHandle,
    private readonly remove: () => Promise<void>,
  ) {}

  static async create(): Promise<TempFile> {
    const fs = process.getBuiltinModule('node:fs/promises');
    const dir = await fs.mkdtemp(`${process.getBuiltinModule('node:os').tmpdir()}/ebfs-`);
    const file = await fs.open(`${dir}/spool`, 'wx+', 0o600);
    // Windows removes a file only once it is closed.
    const remove = (): Promise<void> => fs.rm(dir, { recursive: true, force: true }).catch(() => {});
    await remove();
    return new TempFile(file, remove);
  }

  async append(bytes: Buffer): Promise<void> {
    if (this.size - this.#written + bytes.length > GATHERED)
      await this.#write(this.#gathered.subarray(0, this.size - this.#written));
    if (bytes.length >= GATHERED) await this.#write(bytes);
    else bytes.copy(this.#gathered, this.size - this.#written);
    this.size += bytes.length;
  }

  /** Gives `length` bytes, or fewer at the end. */
  async read(offset: number, length: number): Promise<Buffer> {
    const buffer = Buffer.allocUnsafeSlow(Math.max(Math.min(length, this.size - offset), 0));
    const inFile = Math.max(Math.min(buffer.length, this.#written - offset), 0);
    if (inFile < buffer.length) this.#gathered.copy(buffer, inFile, offset + inFile - this.#written);
    const range = [0, inFile, offset] as const;
    const { readSync } = process.getBuiltinModule('node:fs');
    const count = mayBlock()
      ? readSync(this.file.fd, buffer, ...range)
      : (await this.file.read(buffer, ...range)).bytesRead;
    // The file ends before a run of zeros at the end.
    return buffer.fill(0, count, inFile);
  }

  async close(): Promise<void> {
    await this.file.close();
    await this.remove();
  }

  async #write(bytes: Buffer): Promise<void> {
    const { writeSync } = process.getBuiltinModule('node:fs');
    // A run of zeros stays a hole and costs no disk.
    const isBlank = ZEROS.subarray(0, bytes.length).equals(bytes);
    for (let at = 0; !isBlank && at < bytes.length; ) {
      const range = [at, bytes.length - at, this.#written + at] as const;
      at += mayBlock()
        ? writeSync(this.file.fd, bytes, ...range)
        : (await this.file.write(bytes, ...range)).bytesWritten;
    }
    this.#written += bytes.length;
  }
}
