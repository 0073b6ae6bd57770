/**
 * Runs first in each Node process under `ebfs run`, as CommonJS. Node 20 follows no proxy variable, and later versions
 * do so only for their default agents. This sends `fetch` and every agent of `http` and `https` through the proxy.
 */
import http from 'node:http';
import https from 'node:https';
import { isIP, type Socket } from 'node:net';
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
  if (process.allowedNodeEnvironmentFlags.has('--use-env-proxy')) hideProxyWarning();
  else redirectFetch(proxy);
}
