/** Bodies that lie in files beside a HAR, as Playwright keeps them. */

import { buffer } from 'node:stream/consumers';
import { isRegular } from '../../fs/mode.js';
import { childPath } from '../../fs/names.js';
import { readChunks } from '../../fs/read-stream.js';
import type { ReadableFS } from '../../fs/types.js';
import { dir } from '../../path/slash.js';
import { type Fields, objectOf, textOf } from './fields.js';

/** Where a HAR lies. */
export interface Place {
  fsys: ReadableFS;
  name: string;
}

export interface Attachment {
  size: number;
  bytes: AsyncIterable<Buffer>;
}

/** No way up, no hidden file, and nothing that Windows takes for a separator or a drive. */
const PLAIN_ELEMENT = /^[^.\\:\0][^\\:\0]*$/;
const MAX_MESSAGES_SIZE = 256 * 2 ** 20;

/** The file that a `postData` or a `content` names, if any. */
export function attachedName({ _file, _sha1 }: Fields): string {
  return textOf(_file) || (textOf(_sha1) && `resources/${textOf(_sha1)}`);
}

/** A HAR may be a stranger's. So only a regular file below its directory is read, and no link is followed. */
export async function attachmentOf(place: Place | undefined, content: Fields): Promise<Attachment | undefined> {
  const elements = attachedName(content).split('/');
  if (!place || !elements.every((element) => PLAIN_ELEMENT.test(element))) return undefined;
  const { fsys, name } = place;
  let path = dir(name);
  for (const [i, element] of elements.entries()) {
    path = childPath(path, element);
    const info = await fsys.lstat(path).catch(() => undefined);
    if (i === elements.length - 1 && info && isRegular(info.mode))
      return { size: info.size, bytes: readChunks(fsys, path) };
    if (!info?.isDir()) break;
  }
  return undefined;
}

/** A WebSocket's messages, one on each line. */
export async function messagesIn({ size, bytes }: Attachment): Promise<Fields[] | undefined> {
  if (size > MAX_MESSAGES_SIZE) return undefined;
  const lines = (await buffer(bytes)).toString().split('\n');
  return lines.filter((line) => line.trim() !== '').map((line) => objectOf(JSON.parse(line)));
}
