/** Header lists as the heads that HTTP/1 has, so that all that knows those knows these. See RFC 9113, section 8.3. */
import { type Header, headerValue } from '../../content/headers.js';
import { IN_FRAMES, type RequestStart, type ResponseStart } from '../events.js';
import type { RequestHead, ResponseHead } from '../heads.js';
import { startLine, urlOf } from '../http1/head.js';
import { verdictOf } from '../http1/protocol.js';
import type { Context } from '../protocol.js';
import type { Frame } from './frames.js';
import { UNKNOWN } from './hpack.js';

const VERSION = 'HTTP/2';
const IN_START_LINE = [':method', ':scheme', ':authority', ':path', ':status'];

const ordinary = (fields: Header[]): Header[] => fields.filter(([name]) => !IN_START_LINE.includes(name));

export function requestStart(exchange: number, fields: Header[], frame: Frame, { connection }: Context): RequestStart {
  const field = (name: string): string | undefined => headerValue({ headers: fields }, name);
  const lacksFields = field(UNKNOWN) !== undefined;
  const method = field(':method') ?? (lacksFields ? UNKNOWN : undefined);
  const authority = field(':authority');
  const target = field(':path') ?? (lacksFields ? `/${UNKNOWN}` : authority);
  if (method === undefined || target === undefined) throw new Error('a request lacks its method or its path');
  const headers = ordinary(fields);
  if (authority !== undefined && field('host') === undefined) headers.unshift(['host', authority]);
  const head: RequestHead = { method, target, version: VERSION, headers };
  const scheme = field(':scheme');
  return {
    type: 'request',
    direction: 'output',
    exchange,
    protocol: 'http/2',
    method,
    target: scheme && authority && target[0] === '/' ? `${scheme}://${authority}${target}` : urlOf(connection, head),
    line: startLine(head),
    headers,
    hasBody: !frame.endsStream,
    contentType: field('content-type'),
    offset: frame.offset,
    size: frame.size,
    wire: IN_FRAMES,
    head,
  };
}

export function responseStart(
  exchange: number,
  fields: Header[],
  frame: Frame,
): ResponseStart & { head: ResponseHead } {
  const status = headerValue({ headers: fields }, ':status') ?? '';
  if (!/^[1-9]\d\d$/.test(status)) throw new Error('a response lacks its status');
  const head: ResponseHead = { version: VERSION, status: Number(status), reason: '', headers: ordinary(fields) };
  return {
    type: 'response',
    direction: 'input',
    exchange,
    protocol: 'http/2',
    verdict: verdictOf(head.status),
    line: `${VERSION} ${status}`,
    headers: head.headers,
    hasBody: !frame.endsStream,
    contentType: headerValue(head, 'content-type'),
    offset: frame.offset,
    size: frame.size,
    wire: IN_FRAMES,
    head,
  };
}
