import { isIP, isIPv6 } from 'node:net';
import { codedError } from '../fs/errors.js';
import { option } from '../fs/option-names.js';

/** A host and port, or else the `path` of a Unix socket. */
export interface Endpoint {
  readonly host: string;
  readonly port: number;
  readonly path?: string;
}

/** Where a server listens. As a string it is `HOST:PORT`, `[IPV6]:PORT` or `unix:PATH`. */
export interface Address extends Endpoint {
  toString(): string;
}

/** Where a proxy sends its connections. */
export interface Destination extends Endpoint {
  readonly tls: boolean;
}

const LOOPBACK = '127.0.0.1';
const HOST_NAME = /^[\p{L}\p{N}_](?:[\p{L}\p{N}_.-]{0,252})$/u;
const MAX_SOCKET_PATH = process.platform === 'linux' ? 107 : 103;

export const isHost = (host: string): boolean => isIP(host) !== 0 || (HOST_NAME.test(host) && !/^[\d.]+$/.test(host));
export const isLoopback = (host: string): boolean => /^(?:(?:::ffff:)?127(?:\.\d+){3}|::1|localhost)$/i.test(host);

export function formatEndpoint({ host, port, path }: Endpoint): string {
  if (path !== undefined) return `unix:${path}`;
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

export function addressOf(endpoint: Endpoint): Address {
  return Object.defineProperty({ ...endpoint }, 'toString', { value: () => formatEndpoint(endpoint) });
}

/** Reads `HOST`, `HOST:PORT`, `[IPV6]:PORT` or `:PORT`. A part that is left out is `undefined`. */
function splitHostPort(text: string): { host?: string; port?: number } | undefined {
  if (isIPv6(text)) return { host: text };
  const [whole, bracketed, plain, port] = /^(?:\[([^\]]+)\]|([^:[\]]*))(?::(\d{1,5}))?$/.exec(text) ?? [];
  if (whole === undefined || Number(port) > 65535) return undefined;
  if (bracketed === undefined ? plain && !isHost(plain) : !isIPv6(bracketed)) return undefined;
  return { host: bracketed ?? (plain || undefined), port: port === undefined ? undefined : Number(port) };
}

/** Reads the `HOST[:PORT]` of a URL or a CONNECT. */
export function parseAuthority(text: string, defaultPort?: number): Endpoint | undefined {
  const { host, port = defaultPort } = splitHostPort(text.replace(/:$/, '')) ?? {};
  return host && port && !isIPv6(text) ? { host, port } : undefined;
}

function unixEndpoint(text: string): Endpoint | undefined {
  if (!text.startsWith('unix:')) return undefined;
  const path = text.slice('unix:'.length);
  if (path === '' || Buffer.byteLength(path) > MAX_SOCKET_PATH) {
    throw codedError('EINVAL', `${text} is no valid address: a socket's path must have 1 to ${MAX_SOCKET_PATH} bytes`);
  }
  // Node would take a path that is only digits for a port.
  return { host: '', port: 0, path: /^\d+$/.test(path) ? `./${path}` : path };
}

/** Reads `HOST:PORT`, `tls://HOST:PORT` or `unix:PATH`. */
export function parseDestination(destination: string | Endpoint): Destination {
  const text = typeof destination === 'object' ? formatEndpoint(destination) : String(destination);
  const tls = text.startsWith('tls://');
  const endpoint = unixEndpoint(text) ?? parseAuthority(text.replace(/^(?:tls|tcp):\/\//, ''));
  if (endpoint) return { ...endpoint, tls };
  const forms = 'HOST:PORT with a port from 1 to 65535, [IPV6]:PORT, tls://HOST:PORT or unix:PATH';
  throw codedError('EINVAL', `${text} is no valid destination. Use ${forms}`);
}

/** Reads `[ADDR][:PORT]`, a bare port, or `unix:PATH`. The address defaults to loopback. */
export function parseListen(listen: string | number | undefined, defaultPort: number | undefined): Endpoint {
  const text = String(listen ?? '');
  const unix = unixEndpoint(text);
  if (unix) return unix;
  const parts = splitHostPort(/^\d+$/.test(text) ? `:${text}` : text);
  if (!parts) {
    const forms = 'ADDR, :PORT, ADDR:PORT, [IPV6]:PORT or unix:PATH, with a port from 0 to 65535';
    throw codedError('EINVAL', `${text} is no valid address to listen on. Use ${forms}`);
  }
  const port = parts.port ?? defaultPort;
  if (port === undefined) {
    throw codedError(
      'EINVAL',
      `the destination has no port to listen on too. Name one, as in ${option('listen', ':8080')}`,
    );
  }
  return { host: parts.host ?? LOOPBACK, port };
}
