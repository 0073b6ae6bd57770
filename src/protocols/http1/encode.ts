/** The chunked coding of RFC 9112, section 7.1. */
import { type Header, headerLines } from '../../content/headers.js';

const CRLF = Buffer.from('\r\n');

/** `data`, which has `size` bytes, between its framing. */
export const chunk = <T>(data: T, size: number): (Buffer | T)[] => [
  Buffer.from(`${size.toString(16)}\r\n`),
  data,
  CRLF,
];

export const lastChunk = (trailers: Header[]): Buffer => Buffer.from(`0\r\n${headerLines(trailers)}\r\n`, 'latin1');
