/** The heads that a proxy passes on, as RFC 9110 and RFC 9112 ask of it. */
import { type Header, headerTokens, headerValues } from '../../content/headers.js';
import { endToEnd, upgrades } from '../../net/hop.js';
import type { Carrier } from '../../net/upstream/engine.js';
import type { Framing, RequestHead, ResponseHead } from '../../protocols/heads.js';
import { HttpError, responseFraming, serializeHead } from '../../protocols/http1/head.js';
import type { Context, Origin } from './context.js';

/** A request whose head has been read, and where it is to go. */
export interface Request {
  head: RequestHead;
  framing: Framing;
  origin: Origin;
  /** The target without scheme and host, as it was written. */
  path: string;
}

const PROXY_LOGIN_NEEDED = 407;
const UPGRADE_REQUIRED = 426;
/** Of the headers for one hop, the one without which a response of each status makes no sense. */
const ESSENTIAL_TO = new Map([
  [PROXY_LOGIN_NEEDED, 'proxy-authenticate'],
  [UPGRADE_REQUIRED, 'upgrade'],
]);
const UNSAFE = /[\r\0]/;

export const isHttp10 = (head: { version: string }): boolean => head.version === 'HTTP/1.0';
export const urlOf = ({ origin, path }: Request): string =>
  `${origin.tls ? 'https' : 'http'}://${origin.authority}${path === '*' ? '' : path}`;

/** Tells whether a client's `Proxy-Authorization` is meant for the upstream proxy, since nobody else asks or answers. */
export const passesLogin = ({ guard, upstream }: Context): boolean => !guard && upstream.carrier?.takesLogin === true;

/** The head as the server, or the `carrier`, gets it. */
export function headForServer(context: Context, request: Request, carrier: Carrier | undefined): Buffer {
  const { head, origin, path } = request;
  const headers = endToEnd(head, upgrades(head), carrier && passesLogin(context) ? 'proxy-authorization' : undefined);
  if (headerValues(head, 'host').length === 0) headers.unshift(['Host', origin.authority]);
  if (carrier) headers.push(...carrier.headers);
  return serializeHead({ ...head, target: carrier ? urlOf(request) : path, headers });
}

/** Where the body of `response` ends. It throws an `HttpError` if that is unclear, or the client could not read it. */
export function framingFor(request: RequestHead, response: ResponseHead): Framing {
  const framing = responseFraming(response, request.method);
  const codings = isHttp10(request) && framing !== 0 ? headerTokens(response, 'transfer-encoding') : [];
  if (codings.some((coding) => coding !== 'chunked' && coding !== 'identity')) {
    throw new HttpError(502, 'a transfer coding in the answer to HTTP/1.0');
  }
  return framing;
}

function serializeSafely(response: ResponseHead, headers: Header[]): Buffer {
  const spaced = (text: string): string => text.replace(/[\r\0]/g, ' ');
  const isSafe = headers.every(([name, value]) => !UNSAFE.test(name) && !UNSAFE.test(value));
  return serializeHead({ ...response, headers: isSafe ? headers : headers.map((it) => it.map(spaced) as Header) });
}

/** The head of a 1xx response, as the client gets it. */
export function interimHeadForClient(response: ResponseHead): Buffer {
  return serializeSafely(response, endToEnd(response, response.status === 101));
}

/** The head of a final response, as the client gets it. `closing` says that its connection ends behind it. */
export function headForClient(
  request: RequestHead,
  response: ResponseHead,
  framing: Framing,
  closing: boolean,
): Buffer {
  const dropped: string[] = [];
  if (typeof framing !== 'number') dropped.push('content-length');
  if (isHttp10(request)) dropped.push('transfer-encoding', 'trailer');
  const kept = endToEnd(response, false, ESSENTIAL_TO.get(response.status));
  const headers = dropped.length === 0 ? kept : kept.filter(([name]) => !dropped.includes(name.toLowerCase()));

  const options = response.status === UPGRADE_REQUIRED && upgrades(response) ? ['Upgrade'] : [];
  if (closing) options.push('close');
  else if (isHttp10(request) || isHttp10(response)) options.push('keep-alive');
  if (options.length > 0) headers.push(['Connection', options.join(', ')]);
  return serializeSafely(response, headers);
}
