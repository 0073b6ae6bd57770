import { type Header, headerLines, headerTokens, headerValue, headerValues, trimmed } from '../../content/headers.js';
import type { Framing, Head, RequestHead, ResponseHead } from '../heads.js';

/** Bytes that are no valid HTTP/1, with the status that a server would answer. */
export class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

const REQUEST_LINE = /^([\w!#$%&'*+.^`|~-]+) ([^\0- \x7f]+) (HTTP\/1\.\d)$/;
const STATUS_LINE = /^(HTTP\/1\.\d) +([1-9]\d\d)(?: ([^\r\0]*))?$/;
const LENGTH = /^\d{1,15}$/;
const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

/** When `strict`, refuses whatever two parsers might read differently. */
export function parseHeaders(lines: string[], strict: boolean): Header[] {
  const headers: Header[] = [];
  for (const line of lines) {
    if (line === '') continue;
    const colon = line.indexOf(':');
    const name = colon < 0 ? line : line.slice(0, colon);
    if (strict && (colon < 0 || !TOKEN.test(name) || /[\r\0]/.test(line))) {
      throw new HttpError(400, 'malformed header line');
    }
    const previous = line[0] === ' ' || line[0] === '\t' ? headers.at(-1) : undefined;
    if (previous) previous[1] += ` ${trimmed(line, 0)}`;
    else headers.push([strict ? name : trimmed(name, 0), colon < 0 ? '' : trimmed(line, colon + 1)]);
  }
  return headers;
}

export function parseRequestLine(line: string): RequestHead {
  const [, method, target, version] = REQUEST_LINE.exec(line) ?? [];
  if (!method || !target || !version) throw new HttpError(400, 'malformed request line');
  return { method, target, version, headers: [] };
}

export function parseStatusLine(line: string): ResponseHead {
  const [, version, status, reason = ''] = STATUS_LINE.exec(line) ?? [];
  if (!version) throw new HttpError(502, 'malformed status line');
  return { version, status: Number(status), reason, headers: [] };
}

/** The request line or status line. */
export function startLine(head: Head): string {
  return 'method' in head
    ? `${head.method} ${head.target} ${head.version}`
    : `${head.version} ${head.status} ${head.reason}`;
}

export function serializeHead(head: Head): Buffer {
  return Buffer.from(`${startLine(head)}\r\n${headerLines(head.headers)}\r\n`, 'latin1');
}

function statedLength(head: Head): number | undefined {
  const values = headerValues(head, 'content-length');
  if (values.length === 0) return undefined;
  if (values.length === 1 && LENGTH.test(values[0] as string)) return Number(values[0]);
  const lengths = values.join(',').split(/[ \t]*,[ \t]*/);
  if (lengths.some((length) => length !== lengths[0] || !LENGTH.test(length))) {
    throw new HttpError(400, 'invalid or conflicting Content-Length');
  }
  return Number(lengths[0]);
}

/** `identity` is an obsolete way to say that there is no transfer coding (RFC 2616, section 4.4). */
const isIdentity = (codings: string[]): boolean => codings.length > 0 && codings.every((it) => it === 'identity');

/** When `strict`, refuses whatever two parsers might frame differently, `identity` included. */
export function requestFraming(head: RequestHead, strict: boolean): Framing {
  if (headerValues(head, 'transfer-encoding').length === 0) return statedLength(head) ?? 0;
  const codings = headerTokens(head, 'transfer-encoding');
  if (!strict && isIdentity(codings)) return statedLength(head) ?? 0;
  if (codings.length === 0 || codings.indexOf('chunked') !== codings.length - 1) {
    throw new HttpError(400, 'a Transfer-Encoding must end with chunked');
  }
  if (strict && (head.version === 'HTTP/1.0' || headerValues(head, 'content-length').length > 0)) {
    throw new HttpError(400, 'Transfer-Encoding together with Content-Length, or in HTTP/1.0');
  }
  return 'chunked';
}

/** Tells whether the bytes after this response are no longer HTTP. */
export function switchesProtocol({ status }: ResponseHead, method: string | undefined): boolean {
  return status === 101 || (method === 'CONNECT' && status >= 200 && status < 300);
}

export function responseFraming(head: ResponseHead, method: string | undefined): Framing {
  const { status } = head;
  if (method === 'HEAD' || status < 200 || status === 204 || status === 304 || switchesProtocol(head, method)) return 0;
  const codings = headerTokens(head, 'transfer-encoding');
  if (codings.length > 0 && !isIdentity(codings)) return codings.at(-1) === 'chunked' ? 'chunked' : 'close';
  return statedLength(head) ?? 'close';
}

/** The parts of an absolute target. Unlike `URL`, it leaves the path exactly as it was written. */
export function splitTarget(target: string): { scheme: string; authority: string; path: string } | undefined {
  const [, scheme, authority, rest] = /^([a-z][a-z\d+.-]*):\/\/(?:[^/?#]*@)?([^/?#]*)(.*)$/is.exec(target) ?? [];
  if (scheme === undefined || authority === undefined) return undefined;
  return { scheme: scheme.toLowerCase(), authority, path: rest?.startsWith('/') ? rest : `/${rest}` };
}

/** The full URL of a request that was made on `connection`, in Latin-1 like its head. */
export function urlOf(connection: { server: string; tls?: boolean }, head: RequestHead): string {
  const { target } = head;
  if (target[0] !== '/' && splitTarget(target)) return target;
  if (head.method === 'CONNECT') return `https://${target}`;
  if (/^(?:about|blob|data):/i.test(target)) return target;
  const host =
    headerValue(head, 'host') || (connection.server.startsWith('unix:') ? '' : connection.server) || 'localhost';
  return `${connection.tls ? 'https' : 'http'}://${host}${target[0] === '/' ? target : '/'}`;
}

export const isWebSocketAnswer = (head: ResponseHead): boolean =>
  head.status === 101 && headerTokens(head, 'upgrade').includes('websocket');
