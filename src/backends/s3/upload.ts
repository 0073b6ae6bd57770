/** Writes one object: in one request if it is small, and else in parts. It appears only as a whole. */
import { randomUUID } from 'node:crypto';
import { lookup } from 'mrmime';
import { codedError, ErrClosed, ErrExist, ErrPermission, errorIs } from '../../fs/errors.js';
import type { Client, Condition, Request } from './client.js';
import { conditionAt, HEADERS_FOR } from './conditions.js';
import { escaped, textIn } from './xml.js';

const PART = 8 * 2 ** 20;
/** An object has at most 10,000 parts. Some room is left for a file that grows. */
const PLANNED_PARTS = 9500;
const PARTS_OF_A_SIZE = 1000;
const PARTS_AT_ONCE = 3;
/** Google takes no request that has both its own headers and Amazon's. */
const writeIdName = (condition: Condition | undefined): string =>
  `x-${condition === 'generation' ? 'goog' : 'amz'}-meta-ebfs-write`;

/** Cloudflare's R2 wants all parts equal. Where the size is not known, they must double now and then to stay few enough. */
export function partSizeFor(size: number | undefined, part: number): number {
  if (size) return Math.max(PART, Math.ceil(size / PLANNED_PARTS));
  return PART * 2 ** Math.floor(part / PARTS_OF_A_SIZE);
}

function typeOf(key: string): string {
  const type = key.includes('.') ? lookup(key) : undefined;
  return typeof type === 'string' ? type : 'application/octet-stream';
}

/**
 * Sends the request that makes an object appear. If its answer was lost, the next attempt finds the name taken or the
 * upload gone. Then the `id` in the object tells whether it is ours.
 */
async function publish(
  client: Client,
  request: Request & { key: string },
  id: string | undefined,
  condition: Condition = 'none',
): Promise<void> {
  const headers = { ...request.headers, ...HEADERS_FOR[condition] };
  const { status, isRepeat } = await client.send({
    ...request,
    headers,
    accepts: request.method === 'POST' ? [404, 412] : [412],
  });
  if (status < 300) return;
  const there = isRepeat ? await client.send({ method: 'HEAD', key: request.key, accepts: [403, 404] }) : undefined;
  if (id !== undefined && id === (there?.headers[writeIdName('etag')] ?? there?.headers[writeIdName('generation')]))
    return;
  throw status === 412 ? ErrExist : codedError('EIO', 'the server no longer has the upload');
}

/** How a new object is kept from replacing another. Where the store has no way, or may not be asked, a look comes first. */
async function guardOf(client: Client, key: string): Promise<Condition> {
  const condition = await conditionAt(client, key).catch((error) =>
    errorIs(error, ErrPermission) ? undefined : Promise.reject(error),
  );
  if (condition === 'etag' || condition === 'generation') return condition;
  const { status } = await client.send({ method: 'HEAD', key, accepts: [403, 404] });
  if (status === 200) throw ErrExist;
  if (status === 403 && condition === 'none')
    throw codedError(
      'EACCES',
      'this store cannot refuse to replace it, and we may not look whether it exists',
      ErrPermission,
    );
  return condition ?? 'etag';
}

export async function putObject(client: Client, key: string, body: Uint8Array, exclusive: boolean): Promise<void> {
  const id = exclusive ? randomUUID() : undefined;
  const condition = exclusive ? await guardOf(client, key) : undefined;
  const headers = { 'content-type': typeOf(key), [writeIdName(condition)]: id };
  return publish(client, { method: 'PUT', key, body, headers }, id, condition);
}

export class Upload {
  readonly #id = randomUUID();
  #held: Buffer[] = [];
  #heldSize = 0;
  #uploadId: Promise<string> | undefined;
  /** Each gives the ETag of its part. */
  readonly #parts: Promise<string>[] = [];
  #failure: { error: unknown } | undefined;
  #isOver = false;

  /** `refuseTaken` is given if the name must be free. It is for servers that ignore the condition on a multipart upload. */
  constructor(
    private readonly client: Client,
    private readonly key: string,
    private readonly refuseTaken: (() => Promise<void>) | undefined,
    private readonly size: number | undefined,
  ) {}

  async write(data: Uint8Array): Promise<void> {
    if (this.#isOver) throw this.#failure?.error ?? ErrClosed;
    await this.#orAbort(async () => {
      for (let at = 0; at < data.length; ) {
        const size = partSizeFor(this.size, this.#parts.length);
        if (this.#heldSize === size) await this.#sendPart();
        else {
          const piece = Buffer.from(data.subarray(at, at + size - this.#heldSize));
          this.#held.push(piece);
          this.#heldSize += piece.length;
          at += piece.length;
        }
      }
    });
  }

  async close(): Promise<void> {
    if (this.#isOver) throw this.#failure?.error ?? ErrClosed;
    this.#isOver = true;
    const { client, key } = this;
    const exclusive = this.refuseTaken !== undefined;
    if (!this.#uploadId) return putObject(client, key, this.#take(), exclusive);
    await this.#orAbort(async () => {
      await this.#sendPart();
      const parts = (await Promise.all(this.#parts)).map(
        (etag, i) => `<Part><PartNumber>${i + 1}</PartNumber><ETag>${escaped(etag)}</ETag></Part>`,
      );
      const body = `<CompleteMultipartUpload>${parts.join('')}</CompleteMultipartUpload>`;
      await this.refuseTaken?.();
      const request = {
        key,
        body,
        query: { uploadId: await this.#uploadId },
        headers: { 'content-type': 'application/xml' },
      };
      // Google's condition is for an object in one piece.
      const condition = exclusive && (await guardOf(client, key)) === 'etag' ? 'etag' : 'none';
      await publish(client, { method: 'POST', ...request }, this.#id, condition);
    });
  }

  /** A part that is still on its way would outlive the abort, so those are waited for. */
  async abort(): Promise<void> {
    const starting = this.#uploadId;
    this.#isOver = true;
    this.#uploadId = undefined;
    this.#take();
    await Promise.allSettled(this.#parts);
    const uploadId = await starting?.catch(() => undefined);
    if (uploadId) await this.client.send({ method: 'DELETE', key: this.key, query: { uploadId }, accepts: [404] });
  }

  async #orAbort(work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (error) {
      this.#failure = { error };
      await this.abort().catch(() => {});
      throw error;
    }
  }

  #take(): Buffer {
    this.#heldSize = 0;
    return Buffer.concat(this.#held.splice(0));
  }

  async #start(): Promise<string> {
    const headers = { 'content-type': typeOf(this.key), [writeIdName('etag')]: this.#id };
    const { body } = await this.client.send({ method: 'POST', key: this.key, query: { uploads: '' }, headers });
    const uploadId = textIn(String(body), 'UploadId');
    if (!uploadId) throw codedError('EIO', 'the server began no upload');
    return uploadId;
  }

  async #sendPart(): Promise<void> {
    this.#uploadId ??= this.#start();
    const query = { partNumber: String(this.#parts.length + 1), uploadId: await this.#uploadId };
    const headers = { 'content-type': 'application/octet-stream' };
    const sending = this.client.send({ method: 'PUT', key: this.key, query, headers, body: this.#take() });
    const part = sending.then((answer) => answer.headers.etag ?? '');
    part.catch(() => {});
    this.#parts.push(part);
    await this.#parts.at(-PARTS_AT_ONCE);
  }
}
