/** The bodies of a HAR as bytes again. */

import { isUtf8 } from 'node:buffer';
import { buffer } from 'node:stream/consumers';
import type { Source } from '../../backends/archive/source.js';
import { textDecoder } from '../../fs/runtime/text-decoder.js';
import type { Attachment } from './attachments.js';
import { type Fields, listOf, textOf } from './fields.js';
import { isLongString, piecesOf } from './scanner.js';

export interface Body {
  bytes: Buffer | AsyncIterable<Buffer>;
  /** Its media type, with the charset and boundary that its bytes have. */
  contentType: string;
  /** Set if it is known to be compressed as it was sent. */
  isAsSent?: boolean;
}

const CHARSET = /(;\s*charset=)"?([^";\s]+)"?/i;
const BOUNDARY = /;\s*boundary="?([^";]+)/i;
const MULTIBYTE = /^(?:utf|gb|big5|euc|iso-2022|shift)/;
const MAX_RECODED = 16 * 2 ** 20;
const EMPTY = Buffer.alloc(0);

const tables = new Map<string, Map<string, number>>();

/** The byte of each character, in a charset that has one byte for each. */
function tableOf(charset: string): Map<string, number> {
  let table = tables.get(charset);
  if (!table) {
    const characters = textDecoder(charset).decode(Uint8Array.from({ length: 256 }, (_, byte) => byte));
    table = new Map(Array.from(characters, (character, byte) => [character, byte]));
    tables.set(charset, table);
  }
  return table;
}

function namedCharset(contentType: string): string {
  try {
    return textDecoder(CHARSET.exec(contentType)?.[2]).encoding;
  } catch {
    return 'utf-8';
  }
}

const asUtf8 = (contentType: string): string =>
  namedCharset(contentType) === 'utf-8' ? contentType : contentType.replace(CHARSET, '$1utf-8');

/** Text goes back into the charset that its type names. Where Node cannot do that, the type is made to name UTF-8. */
function encoded(text: string, contentType: string): Body {
  const charset = namedCharset(contentType);
  if (charset === 'utf-16le') return { bytes: Buffer.from(text, 'utf16le'), contentType };
  const bytes = Buffer.from(text);
  const isAscii = bytes.length === text.length;
  if (charset === 'utf-8' || (isAscii && charset !== 'utf-16be')) return { bytes, contentType };
  const table = MULTIBYTE.test(charset) ? undefined : tableOf(charset);
  const codes = table && Array.from(text, (character) => table.get(character));
  if (!codes || codes.includes(undefined)) return { bytes, contentType: asUtf8(contentType) };
  return { bytes: Buffer.from(codes as number[]), contentType };
}

async function* fromBase64(pieces: AsyncIterable<string>): AsyncGenerator<Buffer> {
  let held = '';
  for await (const piece of pieces) {
    const text = held + piece.replace(/\s+/g, '');
    held = text.slice(text.length - (text.length % 4));
    yield Buffer.from(text.slice(0, text.length - held.length), 'base64');
  }
  yield Buffer.from(held, 'base64');
}

async function* fromText(pieces: AsyncIterable<string>): AsyncGenerator<Buffer> {
  for await (const piece of pieces) yield Buffer.from(piece);
}

/** Polly keeps the chunks of a body as they came: a list in JSON, each in base64 or hex by itself. */
async function* fromChunks(pieces: AsyncIterable<string> | string[], encoding: BufferEncoding): AsyncGenerator<Buffer> {
  let held = '';
  for await (const piece of pieces) {
    const [first, ...others] = piece.split(/[^\w+/=]+/);
    const chunks = [held + first, ...others];
    held = chunks.pop() as string;
    for (const chunk of chunks) yield Buffer.from(chunk, encoding);
  }
}

/** Chrome has an event stream only as its messages. */
export function eventsOf(messages: Fields[]): { time: unknown; bytes: Buffer }[] {
  return messages.map(({ time, eventName, eventId, data }) => {
    const name = textOf(eventName).replace(/^message$|[\r\n]/g, '');
    const id = textOf(eventId).replace(/[\r\n]/g, '');
    const lines = textOf(data).split(/\r\n?|\n/);
    const fields = [name && `event: ${name}\n`, id && `id: ${id}\n`, ...lines.map((line) => `data: ${line}\n`)];
    return { time, bytes: Buffer.from(`${fields.join('')}\n`) };
  });
}

/** Chromium gives text as UTF-8 whatever it was sent in, and other browsers give the bytes. */
export async function bodyOfFile({ size, bytes }: Attachment, contentType: string): Promise<Body> {
  if (namedCharset(contentType) === 'utf-8' || size > MAX_RECODED) return { bytes, contentType };
  const whole = await buffer(bytes);
  const isRecoded = isUtf8(whole) && !whole.includes(0);
  return isRecoded ? encoded(whole.toString(), contentType) : { bytes: whole, contentType };
}

/** A string of the HAR, short or long, that stands for bytes. */
export function bodyOfText(source: Source, text: unknown, isBase64: boolean, contentType = ''): Body {
  if (!isLongString(text)) {
    return isBase64 ? { bytes: Buffer.from(textOf(text), 'base64'), contentType } : encoded(textOf(text), contentType);
  }
  const pieces = piecesOf(source, text);
  return isBase64
    ? { bytes: fromBase64(pieces), contentType }
    : { bytes: fromText(pieces), contentType: asUtf8(contentType) };
}

const quoted = (value: unknown): string => `"${textOf(value).replace(/["\r\n]/g, encodeURIComponent)}"`;

function multipartOf(params: Fields[], contentType: string): Body {
  const stated = BOUNDARY.exec(contentType)?.[1];
  const boundary = stated ?? 'rebuilt-from-a-har';
  const parts = params.map(({ name, value, fileName, contentType: type }) => {
    const file = fileName === undefined ? '' : `; filename=${quoted(fileName)}`;
    const typeLine = type ? `Content-Type: ${textOf(type).replace(/[\r\n]/g, ' ')}\r\n` : '';
    return `--${boundary}\r\nContent-Disposition: form-data; name=${quoted(name)}${file}\r\n${typeLine}\r\n${textOf(value)}\r\n`;
  });
  const bytes = Buffer.from(`${parts.join('')}--${boundary}--\r\n`);
  return { bytes, contentType: stated ? contentType : `${contentType}; boundary=${boundary}` };
}

/** The body that a `postData` or a `content` holds. A form may be there only as its parameters. */
export async function bodyOf(source: Source, content: Fields, contentType: string): Promise<Body> {
  const isBase64 = [content.encoding, content._encoding].some((it) => textOf(it).toLowerCase() === 'base64');
  const { text } = content;
  if (text && (isBase64 || content._isBinary === true)) {
    const pieces = () => (isLongString(text) ? piecesOf(source, text) : [textOf(text)]);
    const start = isLongString(text) ? (await piecesOf(source, text).next()).value : textOf(text);
    if (start.startsWith('["'))
      return { bytes: fromChunks(pieces(), isBase64 ? 'base64' : 'hex'), contentType, isAsSent: true };
    if (!isBase64 && !isLongString(text)) return { bytes: Buffer.from(start, 'hex'), contentType };
  }
  if (text) return bodyOfText(source, text, isBase64, contentType);
  const params = listOf(content.params);
  if (params.length === 0) return { bytes: EMPTY, contentType };
  if (/^multipart\//i.test(contentType)) return multipartOf(params, contentType);
  const form = new URLSearchParams(params.map(({ name, value }): [string, string] => [textOf(name), textOf(value)]));
  return { bytes: Buffer.from(form.toString()), contentType };
}
