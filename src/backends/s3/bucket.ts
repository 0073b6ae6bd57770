/** The keys below one prefix, as files and directories. Errors are causes, which the caller gives a name. */

import { codedError, ErrExist, ErrInvalid, ErrNotDir, ErrNotExist, ErrPermission, errorIs } from '../../fs/errors.js';
import type { ReadResult } from '../../fs/internal/port.js';
import { isError } from '../../fs/runtime/realms.js';
import type { FileInfo } from '../../fs/types.js';
import { base } from '../../path/slash.js';
import type { Client } from './client.js';
import type { Version } from './download.js';
import type { Answer } from './failures.js';
import { keyOf, SHADOWED } from './keys.js';
import { type Contents, dirInfo, fileInfo, listPage } from './listing.js';
import { putObject } from './upload.js';

const MAX_KEY = 1024;
const MAX_WARNINGS = 100;

const versionOf = (key: string, { headers }: Answer): Version => ({
  key,
  size: Number(headers['content-length']),
  time: Date.parse(headers['last-modified'] ?? ''),
  etag: headers.etag,
});

export const describe = (name: string, version: Version | 'dir'): FileInfo =>
  version === 'dir' ? dirInfo(base(name)) : fileInfo(base(name), version.size, version.time);

export class Bucket {
  readonly #warned = new Set<string>();

  constructor(
    readonly client: Client,
    /** It is empty, or ends with a slash. */
    readonly root: string,
    private readonly onWarning: ((message: string) => void) | undefined,
  ) {}

  keyOf(name: string): string {
    const key = this.root + keyOf(name);
    if (/\p{Surrogate}/u.test(key)) throw codedError('EINVAL', 'a key must be UTF-8');
    if (Buffer.byteLength(key) > MAX_KEY)
      throw codedError('ENAMETOOLONG', 'a key may have at most 1,024 bytes', ErrInvalid);
    return key;
  }

  prefixOf(name: string): string {
    return name === '.' ? this.root : `${this.keyOf(name)}/`;
  }

  /** Where a key is both an object and a prefix, the name is that of the directory. */
  async find(name: string): Promise<Version | 'dir'> {
    const key = name === '.' ? '' : this.keyOf(name);
    const denied = (error: unknown) => (errorIs(error, ErrPermission) ? (error as Error) : Promise.reject(error));
    const [head, below] = await Promise.allSettled([
      key === '' ? undefined : this.client.send({ method: 'HEAD', key, accepts: [403, 404] }),
      this.#keysBelow(name, 1).catch(denied),
    ]);
    // An answer to HEAD has no body, so the listing is what tells of a wrong key or a missing bucket.
    if (below.status === 'rejected') throw below.reason;
    if (name === '.' || (Array.isArray(below.value) && below.value.length > 0)) {
      if (isError(below.value)) throw below.value;
      return 'dir';
    }
    if (head.status === 'rejected') throw head.reason;
    if (head.value?.status === 200) return versionOf(key, head.value);
    if (name.endsWith(SHADOWED)) return this.#shadowed(name.slice(0, -SHADOWED.length));
    if (head.value?.status === 404) throw ErrNotExist;
    if (!isError(below.value))
      throw codedError('EACCES', "permission denied. Check the bucket's policy", ErrPermission);
    throw codedError(
      'EACCES',
      `${below.value.message}. Without the right to list, a key that is missing looks the same`,
      ErrPermission,
    );
  }

  async #shadowed(name: string): Promise<Version> {
    if (name === '' || name.endsWith('/')) throw ErrNotExist;
    const key = this.keyOf(name);
    return versionOf(key, await this.client.send({ method: 'HEAD', key }));
  }

  /** A page may be empty though keys follow. */
  async #keysBelow(name: string, count: number): Promise<string[]> {
    const prefix = this.prefixOf(name);
    const keys: string[] = [];
    let token: string | undefined;
    do {
      const page = await listPage(this.client, { prefix, 'max-keys': String(count) }, token);
      keys.push(...page.objects.map(({ key }) => key));
      token = page.token;
    } while (token && keys.length < count);
    return keys;
  }

  /** `contents` is what a listing of `name` gave. The root exists even if it is empty. */
  async infosOf(name: string, contents: Contents | undefined): Promise<FileInfo[]> {
    if (!contents && name !== '.' && (await this.find(name)) !== 'dir') throw ErrNotDir;
    return contents?.describe((key, listed) => this.#warn(key, listed)) ?? [];
  }

  #warn(key: string, name: string | undefined): void {
    if (this.#warned.has(key) || this.#warned.size > MAX_WARNINGS) return;
    this.#warned.add(key);
    const fate =
      name === undefined ? 'is left out: it is also a directory, and its other name is taken' : `is listed as ${name}`;
    this.onWarning?.(
      this.#warned.size > MAX_WARNINGS
        ? 'further keys are listed under other names'
        : `the key ${JSON.stringify(key)} ${fate}`,
    );
  }

  /** One request, for a name that a listing has shown to be a file. */
  async readSmall(name: string, wants: (length: number) => boolean): Promise<ReadResult> {
    const key = this.keyOf(name);
    const answer = await this.client.send({ method: 'GET', key, wants });
    const version = versionOf(key, answer);
    if (Number.isNaN(version.size)) throw codedError('EIO', 'the server told no size');
    return { info: describe(name, version), data: answer.body };
  }

  async refuseTaken(name: string): Promise<void> {
    const mayBeFree = (error: unknown): boolean => errorIs(error, ErrNotExist) || errorIs(error, ErrPermission);
    if (await this.find(name).catch((error) => (mayBeFree(error) ? undefined : Promise.reject(error)))) throw ErrExist;
  }

  async checkRoot(): Promise<void> {
    const keys = Array.from(this.root.matchAll(/(?<=.)\//gs), ({ index }) => this.root.slice(0, index));
    const check = async (key: string): Promise<void> => {
      if ((await this.client.send({ method: 'HEAD', key, accepts: [400, 403, 404] })).status !== 200) return;
      if ((await listPage(this.client, { prefix: `${key}/`, 'max-keys': '1' })).objects.length > 0) return;
      throw codedError('ENOTDIR', `s3://${this.client.bucket}/${key} is not a directory`);
    };
    await Promise.all(keys.map(check));
  }

  async mkdir(name: string): Promise<void> {
    await this.refuseTaken(name);
    await putObject(this.client, this.prefixOf(name), new Uint8Array(), true);
  }

  /** S3 says 204 also for a key that is not there, so that is looked up first. */
  async remove(name: string): Promise<void> {
    const found = await this.find(name);
    const key = found === 'dir' ? this.prefixOf(name) : found.key;
    if (found === 'dir' && (await this.#keysBelow(name, 2)).some((other) => other !== key)) {
      throw codedError('ENOTEMPTY', 'directory not empty');
    }
    await this.client.send({ method: 'DELETE', key });
  }
}
