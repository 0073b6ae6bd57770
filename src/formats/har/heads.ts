/** The heads of an entry as those of HTTP/1.1, whatever version it was sent in. */
import { headerValue } from '../../content/headers.js';
import type { RequestHead, ResponseHead } from '../../protocols/heads.js';
import { splitTarget } from '../../protocols/http1/head.js';
import { type Fields, headersOf, textOf, wireText } from './fields.js';

/** A head may have 128 KiB, and a `data:` URL any size. */
export const MAX_URL = 64 * 1024;
const DEFAULT_PORTS: Record<string, number> = { http: 80, ws: 80, https: 443, wss: 443 };

/** Where a request went. */
export interface Destination {
  server: string;
  tls: true | undefined;
}

const versionOf = ({ httpVersion }: Fields): string =>
  /^http\/1\.0$/i.test(textOf(httpVersion)) ? 'HTTP/1.0' : 'HTTP/1.1';

export function requestHead(request: Fields, fullUrl: string): { head: RequestHead; destination: Destination } {
  const url = wireText(fullUrl.replace(/[\0- \x7f]/g, encodeURIComponent)).slice(0, MAX_URL);
  const method =
    textOf(request.method)
      .replace(/[^A-Z_-]/gi, '')
      .slice(0, 32)
      .toUpperCase() || 'GET';
  const head = { method, target: url, version: versionOf(request), headers: headersOf(request.headers) };
  const parts = splitTarget(method === 'CONNECT' && !url.includes('//') ? `https://${url}` : url);
  const port = parts && DEFAULT_PORTS[parts.scheme];
  if (!parts || !port) return { head, destination: { server: '', tls: undefined } };
  const { authority, path } = parts;
  const server = /:\d+$/.test(authority) ? authority : `${authority}:${port}`;
  const host = headerValue(head, 'host');
  if (host === undefined) head.headers.unshift(['Host', authority]);
  // Where the path and the Host header would not give the URL back, the target is the whole of it.
  const isPlain = (host ?? authority) === authority && url.includes(`//${authority}`);
  head.target = method === 'CONNECT' ? server : (isPlain ? path : url).replace(/#.*/s, '');
  return { head, destination: { server, tls: port === DEFAULT_PORTS.https || undefined } };
}

/** Gives `undefined` for a request that got no answer, whose status is 0. */
export function responseHead(response: Fields): ResponseHead | undefined {
  const status = Number(textOf(response.status));
  if (!Number.isInteger(status) || status < 100 || status > 999) return undefined;
  const reason = wireText(textOf(response.statusText).replace(/[\r\n\0]/g, ' '));
  return { version: versionOf(response), status, reason, headers: headersOf(response.headers) };
}
