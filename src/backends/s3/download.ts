/** Reads one version of an object, by ranges that grow while it is read straight on. */
import { codedError } from '../../fs/errors.js';
import type { Client } from './client.js';

export interface Version {
  key: string;
  size: number;
  time: number;
  etag: string | undefined;
}

interface Block {
  start: number;
  end: number;
  bytes: Promise<Buffer>;
}

const BLOCK = { least: 64 * 1024, aheadFrom: 2 ** 20, most: 4 * 2 ** 20 };
const KEPT_BLOCKS = 4;

const replaced = (): Error => codedError('ESTALE', 'the object was replaced or removed while it was being read');

export class Download {
  /** The one that was used last comes last. */
  #blocks: Block[] = [];

  constructor(
    private readonly client: Client,
    private readonly version: Version,
  ) {}

  /** S3 answers 416 at the end of an object, so that is never asked for. */
  async readAt(buffer: Uint8Array, offset: number): Promise<number> {
    if (offset >= this.version.size) return 0;
    const block = this.#blockAt(offset, buffer.length);
    if (block.end - block.start >= BLOCK.aheadFrom && block.end < this.version.size && offset > block.start)
      this.#blockAt(block.end, 0);
    return (await block.bytes).copy(buffer, 0, offset - block.start);
  }

  #blockAt(offset: number, wanted: number): Block {
    const block = this.#blocks.find(({ start, end }) => start <= offset && offset < end) ?? this.#begin(offset, wanted);
    this.#blocks = [...this.#blocks.filter((other) => other !== block), block].slice(-KEPT_BLOCKS);
    return block;
  }

  #begin(start: number, wanted: number): Block {
    const before = this.#blocks.find(({ end }) => end === start);
    const length = Math.min(Math.max(wanted, BLOCK.least, before ? 4 * (before.end - before.start) : 0), BLOCK.most);
    const end = Math.min(start + length, this.version.size);
    const block = { start, end, bytes: this.#fetch(start, end) };
    block.bytes.catch(() => {
      this.#blocks = this.#blocks.filter((other) => other !== block);
    });
    return block;
  }

  async #fetch(start: number, end: number): Promise<Buffer> {
    const { key, etag } = this.version;
    const { status, headers, body } = await this.client.send({
      method: 'GET',
      key,
      headers: { range: `bytes=${start}-${end - 1}`, 'if-match': etag },
      wants: (length) => Number.isNaN(length) || length === end - start,
      accepts: [404, 412, 416],
    });
    if (status >= 400 || headers.etag !== etag) throw replaced();
    if (body?.length !== end - start) throw codedError('EIO', 'the server did not send the range that was asked for');
    return body;
  }
}
