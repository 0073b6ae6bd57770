import { hostFS } from '../backends/disk/fs.js';
import { charsetOf } from '../content/text.js';
import { readFile } from '../fs/read-file.js';
import { charsetOfMark } from '../fs/runtime/bytes.js';
import { textDecoder } from '../fs/runtime/text-decoder.js';

/** Decodes what is known to be text: by its byte-order mark or `contentType`, else as UTF-8, else as windows-1252. */
export function decodeTextFile(bytes: Uint8Array, contentType?: string): string {
  const charset = charsetOfMark(bytes) ?? charsetOf(bytes, contentType, true) ?? 'windows-1252';
  return textDecoder(charset).decode(bytes);
}

/** Reads a file of settings or keys however an editor saved it: with any line ends, as UTF-8, UTF-16 or windows-1252. */
export async function readTextFile(path: string): Promise<string> {
  return decodeTextFile(await readFile(hostFS, path)).replace(/[ \t]*(?:\r\n?|\n)/g, '\n');
}
