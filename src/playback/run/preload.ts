/**
 * Runs first in each Node process under `ebfs run`, as CommonJS. Node 20 follows no proxy variable, and later versions
 * do so only for their default agents. This sends `fetch` and every agent of `http` and `https`, and `http2`, through the proxy.
 */

import { readFileSync } from 'node:fs';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import { isIP, type Socket } from 'node:net';
import { Duplex, PassThrough } from 'node:stream';
import tls from 'node:tls';

type Options = http.ClientRequestArgs & tls.ConnectionOptions;
type Done = (error: Error | null, socket?: Socket) => void;
interface Connecting {
  options?: { proxyEnv?: object };
  createConnection(options: Options, done: Done): Socket | undefined;
}

function tunnel(proxy: URL, { host, port }: Options, done: Done): void {
  const name = host ?? 'localhost';
  const path = `${name.includes(':') ? `[${name}]` : name}:${port}`;
  const login = Buffer.from(decodeURIComponent(`${proxy.username}:${proxy.password}`)).toString('base64');
  const headers = proxy.username ? { host: path, 'proxy-authorization': `Basic ${login}` } : { host: path };
  const agent = new http.Agent();
  http
    .request({ host: hostOf(proxy), port: proxy.port, method: 'CONNECT', path, headers, agent })
    .on('connect', ({ statusCode }, socket, head) => {
      if (head.length > 0) socket.unshift(head);
      if (statusCode === 200) return done(null, socket);
      socket.destroy();
      done(Object.assign(new Error(`the proxy answered ${statusCode} for ${path}`), { code: 'ECONNREFUSED' }));
    })
    .on('error', done)
    .end();
}

const hostOf = ({ hostname }: URL): string => hostname.replace(/^\[|\]$/g, '');

function redirectAgents(proxy: URL, prototype: Connecting, isSecure: boolean): void {
  const connectDirectly = prototype.createConnection;
  prototype.createConnection = function (options, done) {
    const isForProxy = options.host === hostOf(proxy) && Number(options.port) === Number(proxy.port);
    const isLeftAlone = isForProxy || options.socketPath || options.socket || this.options?.proxyEnv;
    if (isLeftAlone || typeof done !== 'function') return connectDirectly.call(this, options, done);
    tunnel(proxy, options, (error, socket) => {
      if (!socket || !isSecure) return done(error, socket);
      const servername = options.servername ?? (isIP(options.host ?? '') ? undefined : (options.host ?? undefined));
      done(null, tls.connect({ ...options, path: undefined, socket, servername }));
    });
    return undefined;
  };
}

/** Those of Node that follow the variables refuse a request whose Host is not that of its URL. */
function replaceProxyingAgent(module: typeof http | typeof https): void {
  const { proxyEnv, ...options } = (module.globalAgent as unknown as Connecting).options ?? {};
  if (proxyEnv) module.globalAgent = new module.Agent(options);
}

/** A stream that stands for a tunnel from now on, since `http2` cannot wait for one. */
function comingTunnel(proxy: URL, target: Options): Duplex {
  const [readable, writable] = [new PassThrough(), new PassThrough()];
  const stream = Duplex.from({ readable, writable });
  tunnel(proxy, target, (error, socket) => {
    if (!socket || stream.destroyed) return void (socket ?? stream).destroy(error ?? undefined);
    writable.pipe(socket).pipe(readable);
    socket.on('error', (failure) => stream.destroy(failure));
    stream.on('close', () => socket.destroy());
  });
  return stream;
}

function redirectHttp2(proxy: URL): void {
  const { connect } = http2;
  http2.connect = (authority, ...rest: unknown[]) => {
    const options = (rest.find((it) => typeof it === 'object') ?? {}) as Options;
    const listener = rest.find((it) => typeof it === 'function') as (() => void) | undefined;
    if (options.createConnection || options.path) return connect(authority, options as object, listener);
    const url = typeof authority === 'string' ? new URL(authority) : authority;
    const isSecure = url.protocol !== 'http:';
    const host = options.host ?? hostOf(url);
    function createConnection(): Duplex {
      const socket = comingTunnel(proxy, { host, port: options.port ?? Number(url.port || (isSecure ? 443 : 80)) });
      const servername = isIP(host) ? undefined : host;
      return isSecure ? tls.connect({ ALPNProtocols: ['h2'], servername, ...options, host, socket }) : socket;
    }
    return connect(authority, { ...(options as object), createConnection }, listener);
  };
}

/** A program that names its own authorities trusts no others, and so not ours. */
function extendOwnAuthorities(file: string): void {
  const { connect } = tls;
  tls.connect = ((...args: unknown[]) => {
    const extend = (it: tls.ConnectionOptions) => (it?.ca ? { ...it, ca: [it.ca, readFileSync(file)].flat() } : it);
    return Reflect.apply(connect, tls, (args as tls.ConnectionOptions[]).map(extend));
  }) as typeof connect;
}

/** The library takes long to load, so that waits for the first call. A dispatcher that is no plain one is the program's choice. */
function redirectFetch(proxy: URL): void {
  const { fetch } = globalThis;
  if (!fetch) return;
  let isReady = false;
  globalThis.fetch = (input, init) => {
    const undici: typeof import('undici') | undefined = isReady ? undefined : require('undici');
    isReady = true;
    if (undici?.getGlobalDispatcher().constructor.name === 'Agent')
      undici.setGlobalDispatcher(new undici.ProxyAgent(proxy.href));
    return fetch(input, init);
  };
}

/** Node 22 warns in every process that it follows the variables by an experimental feature, which the program never asked for. */
function hideProxyWarning(): void {
  for (const listener of process.listeners('warning')) {
    process.off('warning', listener);
    process.on('warning', (warning: NodeJS.ErrnoException) => warning.code === 'UNDICI-EHPA' || listener(warning));
  }
}

const address = process.env.EBFS_RUN_PROXY;
// A program that has pointed its children elsewhere has its way.
if (address && process.env.https_proxy === address) {
  const proxy = new URL(address);
  redirectAgents(proxy, http.Agent.prototype as unknown as Connecting, false);
  redirectAgents(proxy, https.Agent.prototype as unknown as Connecting, true);
  for (const module of [http, https]) replaceProxyingAgent(module);
  redirectHttp2(proxy);
  if (process.env.NODE_EXTRA_CA_CERTS) extendOwnAuthorities(process.env.NODE_EXTRA_CA_CERTS);
  if (process.allowedNodeEnvironmentFlags.has('--use-env-proxy')) hideProxyWarning();
  else redirectFetch(proxy);
}
