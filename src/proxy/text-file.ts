import { hostFS } from '../backends/disk.js';
import { readFile } from '../fs/read-file.js';
import { charsetOfMark } from '../inspect/text.js';

/** Reads a file of settings or keys however an editor saved it: with any line ends, a byte-order mark, or as UTF-16. */
export async function readTextFile(path: string): Promise<string> {
  const bytes = await readFile(hostFS, path);
  return new TextDecoder(charsetOfMark(bytes)).decode(bytes).replace(/[ \t]*(?:\r\n?|\n)/g, '\n');
}
