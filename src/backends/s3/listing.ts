/** Pages of keys, and the directories that they imply. */
import { Info } from '../../fs/info.js';
import { ModeDir } from '../../fs/mode.js';
import { inNameOrder } from '../../fs/names.js';
import type { FileInfo } from '../../fs/types.js';
import { StoreError } from '../../fs/write/store.js';
import type { Client } from './client.js';
import { nameOf, SHADOWED } from './keys.js';
import { elementsIn, textIn } from './xml.js';

export interface Listed {
  key: string;
  size: number;
  time: number;
}

export interface Page {
  objects: Listed[];
  prefixes: string[];
  /** Set if more follow. */
  token: string | undefined;
}

export interface Wanted {
  prefix: string;
  delimiter?: '/';
  'start-after'?: string | undefined;
  'max-keys'?: string;
}

const NO_TIME = new Date(0);

export const dirInfo = (name: string): FileInfo => new Info(name, 0, ModeDir + 0o755, NO_TIME);
/** A listing has milliseconds and HEAD has not, so they are left out of both. */
export const fileInfo = (name: string, size: number, time: number): FileInfo =>
  new Info(name, size, 0o644, new Date(1000 * Math.floor((time || 0) / 1000)));

export async function listPage(client: Client, wanted: Wanted, token?: string): Promise<Page> {
  const query = { 'list-type': '2', 'encoding-type': 'url', ...wanted, 'continuation-token': token };
  const xml = String((await client.send({ method: 'GET', query })).body);
  if (!xml.includes('</ListBucketResult>')) {
    throw new StoreError('ERR_S3_SETTINGS', 'the server does not answer as S3 does. Check AWS_ENDPOINT_URL');
  }
  const isEncoded = textIn(xml, 'EncodingType') === 'url';
  function keyIn(element: string, name: string): string {
    const text = textIn(element, name) ?? '';
    return isEncoded ? decodeURIComponent(text.replaceAll('+', ' ')) : text;
  }
  const next = textIn(xml, 'NextContinuationToken');
  const isCut = textIn(xml, 'IsTruncated') === 'true';
  if (isCut && (!next || next === token))
    throw new StoreError('EIO', 'the server cut a listing short, and told no way to go on');
  return {
    objects: elementsIn(xml, 'Contents').map((it) => ({
      key: keyIn(it, 'Key'),
      size: Number(textIn(it, 'Size')),
      time: Date.parse(textIn(it, 'LastModified') ?? ''),
    })),
    prefixes: elementsIn(xml, 'CommonPrefixes').map((it) => keyIn(it, 'Prefix')),
    token: isCut ? next : undefined,
  };
}

/** What lies directly in one directory, by the elements of the keys. */
export class Contents {
  readonly dirs = new Set<string>();
  readonly files = new Map<string, Listed>();

  constructor(private readonly prefix: string) {}

  /** An empty object with the key of the directory itself only says that it exists. */
  addFile(object: Listed): void {
    if (object.key !== this.prefix || object.size > 0) this.files.set(object.key.slice(this.prefix.length), object);
  }

  /** `onRenamed` hears of each key that has another name, or none. */
  describe(onRenamed: (key: string, name: string | undefined) => void): FileInfo[] {
    const infos: FileInfo[] = [];
    for (const element of this.dirs) {
      infos.push(dirInfo(nameOf(element)));
      if (nameOf(element) !== element) onRenamed(`${this.prefix}${element}/`, nameOf(element));
    }
    for (const [element, { key, size, time }] of this.files) {
      const isShadowed = this.dirs.has(element);
      const name = nameOf(element) + (isShadowed ? SHADOWED : '');
      const isTaken = isShadowed && (this.dirs.has(name) || this.files.has(name));
      if (!isTaken) infos.push(fileInfo(name, size, time));
      if (name !== element) onRenamed(key, isTaken ? undefined : name);
    }
    return inNameOrder(infos);
  }
}

/** Lists the directory whose keys begin with `prefix`, or those of its entries that `narrowing` asks for. */
export async function listDirectory(
  client: Client,
  prefix: string,
  narrowing?: Partial<Wanted>,
): Promise<Contents | undefined> {
  let contents: Contents | undefined;
  let token: string | undefined;
  do {
    const page = await listPage(client, { prefix, delimiter: '/', ...narrowing }, token);
    if (page.objects.length + page.prefixes.length > 0) contents ??= new Contents(prefix);
    for (const object of page.objects) contents?.addFile(object);
    for (const inner of page.prefixes) contents?.dirs.add(inner.slice(prefix.length, -1));
    token = page.token;
  } while (token);
  return contents;
}
