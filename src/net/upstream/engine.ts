import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Recording } from '../../capture/recording.js';
import type { Header } from '../../content/headers.js';
import { codedError } from '../../fs/errors.js';
import { type Endpoint, formatEndpoint } from '../address.js';
import type { Target } from '../target.js';

/** How a proxy reaches its servers. */
export interface UpstreamOptions {
  /**
   * `direct`, which is the default, `socks5://[USER:PASSWORD@]HOST:PORT`, `ssh://[USER[:PASSWORD]@]HOST[:PORT]`,
   * `http://[USER:PASSWORD@]HOST:PORT` or `relay+https://[TOKEN@]HOST`. Also `https://`, `socks4://` and `socks://`.
   */
  via?: string;
  /** Hosts to reach directly in spite of `via`, as `NO_PROXY` lists them: names with all below them, addresses or ranges. */
  noProxy?: readonly string[];
  /** For SSH: the private key file to use in place of the agent and the usual ones. */
  identity?: string;
  /** For SSH: the file of trusted host keys. The default is `~/.ssh/known_hosts` and the system's. */
  knownHosts?: string;
  /** How long to wait for a connection, in milliseconds. The default is 30,000. */
  connectTimeout?: number;
}

/**
 * Connects to a server. The stream comes paused, allows half-closing, and raises no unhandled error. `login` is a
 * client's `Proxy-Authorization`, for an engine whose carrier `takesLogin`.
 */
export type Dial = (target: Target, login?: Header[]) => Promise<Duplex>;

/** An upstream HTTP proxy has answered 407. */
export class LoginNeeded extends Error {
  constructor(
    message: string,
    /** Its `Proxy-Authenticate` headers. */
    readonly challenge: Header[],
  ) {
    super(message);
  }
}

/** A way to send whole HTTP requests, in proxy form, without a stream to their server. */
export interface Carrier {
  open(): Promise<Duplex>;
  /** To be added to each request. */
  headers: Header[];
  /** Set if a stream takes one request, and must be ended after it. */
  oneShot: boolean;
  /** Set if it leads to a proxy for which we have no credentials, so that a client may give its own. */
  takesLogin?: boolean;
}

/** One way to reach servers. An engine without `connect` carries only HTTP. */
export interface Engine {
  connect?: Dial;
  carrier?: Carrier;
  /** Gets ready ahead of the first connection, so that a wrong setting shows early. */
  warmUp?(): Promise<unknown>;
  close?(): void;
}

/** A `via` URL, taken apart. */
export interface Via extends Endpoint {
  scheme: string;
  user: string;
  password: string;
  /** The path of the URL. */
  prefix: string;
}

/** An engine, with what all of them share. */
export interface Upstream {
  /** The URL without credentials, or `undefined` when direct. */
  label: string | undefined;
  /** Set if names and loopback mean to it what they mean here. */
  local: boolean;
  carriesOnlyHttp: boolean;
  carrier: Carrier | undefined;
  connect: Dial;
  /** Itself, or the direct one for a command's own server and where `noProxy` asks for that. */
  for(target: Target): Upstream;
  /** Tells it where the proxy listens, so that it never connects there. */
  start(listener: Endpoint): void;
  /** Ends all of its streams. */
  close(): void;
}

export const DEFAULT_CONNECT_TIMEOUT = 30_000;

/** Gives up on `work` after `ms`, and then destroys `stream`. So does any other failure. */
export async function within<T>(ms: number, stream: { destroy(): void }, work: Promise<T>): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(codedError('ETIMEDOUT', `timed out after ${ms / 1000} s`)), ms).unref();
  });
  try {
    return await Promise.race([work, late]);
  } catch (error) {
    stream.destroy();
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

/** Logs the IP address that a server's name turned out to have. */
export function noteAddress(
  recording: Pick<Recording, 'note'>,
  upstream: Upstream,
  stream: Duplex,
  server: string,
): void {
  if (upstream.label || /^[\d.]+:\d+$/.test(server)) return;
  const { remoteAddress: host, remotePort: port } = stream as Socket;
  if (host && port) recording.note('connect', { address: formatEndpoint({ host, port }) });
}
