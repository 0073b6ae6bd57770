/** What can still be read of a head whose end is missing, as under a capture's snapshot length. */
import type { RequestHead, ResponseHead } from '../heads.js';
import { parseHeaders } from './head.js';

/** An ellipsis, as its UTF-8 reads in Latin-1. */
const MORE = Buffer.from('…').toString('latin1');
const REQUEST_LINE = /^([A-Z_-]{1,32}) ((?:\/|https?:)\S*)( (?:HTTP\/1\.\d)?)?/;
const STATUS_LINE = /^(HTTP\/1\.\d) ([2-9]\d\d)/;

function partsOf(bytes: Buffer): { line: string; headers: RequestHead['headers']; isLineWhole: boolean } {
  const [line = '', ...rest] = bytes.toString('latin1').trimStart().split(/\r?\n/);
  const fields = rest.slice(0, -1).filter((it) => /^[\w-]+:[^\0\r]*$/.test(it));
  return { line, headers: parseHeaders(fields, false), isLineWhole: rest.length > 0 };
}

export function cutRequest(bytes: Buffer): RequestHead | undefined {
  const { line, headers } = partsOf(bytes);
  const [, method, target, version] = REQUEST_LINE.exec(line) ?? [];
  if (!method || !target) return undefined;
  return { method, target: version ? target : target + MORE, version: version?.trim() || 'HTTP/1.1', headers };
}

export function cutResponse(bytes: Buffer): ResponseHead | undefined {
  const { line, headers, isLineWhole } = partsOf(bytes);
  const [start, version, status] = STATUS_LINE.exec(line) ?? [];
  if (!start || !version) return undefined;
  return { version, status: Number(status), reason: isLineWhole ? line.slice(start.length).trim() : '', headers };
}
