/** All that leans on undocumented parts of Node. `test/interop/sockets.test.js` tries it on each version. */
import http from 'node:http';
import https from 'node:https';
import net, { type Socket, type TcpNetConnectOpts } from 'node:net';
import type { Duplex } from 'node:stream';
import type { ConnectionOptions } from 'node:tls';

/** For a TLS socket, they include those of `tls.connect`. */
export type ConnectOptions = TcpNetConnectOpts & Omit<ConnectionOptions, 'port'>;

interface Inner extends Socket {
  _handle?: { readStop?(): void } | null;
  _host?: string;
  _httpMessage?: object;
  _peername?: net.AddressInfo;
  _unrefTimer(): void;
}

const { connect } = net.Socket.prototype;

/** Connects as Node does. It also sends a parked socket on its way. */
export function connectNow(socket: Socket, options: ConnectOptions): Socket {
  return Reflect.apply(connect, socket, [options]);
}

/** `net.connect` hands its arguments over as one array. */
function readArguments(args: unknown[]): { options: ConnectOptions; listener?: () => void } {
  const list: unknown[] = Array.isArray(args[0]) ? args[0] : args;
  const [first, second] = list;
  const listener = list.findLast((it) => typeof it === 'function') as (() => void) | undefined;
  if (typeof first === 'object' && first !== null) return { options: first as ConnectOptions, listener };
  const isPath = typeof first === 'string' && !(Number(first) >= 0);
  const options = isPath ? { path: first } : { port: first, host: typeof second === 'string' ? second : undefined };
  return { options: options as ConnectOptions, listener };
}

/**
 * Has `intercept` see each socket that begins to connect. If that gives a function, the socket is parked: it has all the
 * state of one that connects, and waits for a lookup that never ends. Then the function is called.
 */
export function hookConnect(intercept: (socket: Socket, options: ConnectOptions) => (() => void) | undefined): void {
  net.Socket.prototype.connect = function (this: Socket, ...args: unknown[]): Socket {
    const { options, listener } = readArguments(args);
    const onParked = intercept(this, options);
    if (!onParked) return Reflect.apply(connect, this, args);
    Reflect.apply(connect, this, [
      { ...options, host: 'parked.invalid', lookup() {}, autoSelectFamily: false },
      listener,
    ]);
    (this as Inner)._host = options.host;
    onParked();
    return this;
  };
}

export const carriesHttpRequest = (socket: Socket): boolean => !!(socket as Inner)._httpMessage;

/** Makes a socket that leads to us tell of its server. */
export function disguise(socket: Socket, host: string, peer: net.AddressInfo): void {
  Object.assign(socket, { _host: net.isIP(host) ? null : host, _peername: peer });
}

/** Calls `listener` with the start of what is first written to `socket`, before that goes out. */
export function onFirstWrite(socket: Socket, listener: (start: string) => void): void {
  function hear(chunks: (Buffer | string)[]): void {
    const start = chunks.map((it) => (typeof it === 'string' ? it : it.toString('latin1', 0, 65_536))).join('');
    if (start === '') return;
    for (const name of ['_write', '_writev']) Reflect.deleteProperty(socket, name);
    listener(start);
  }
  const inherited = Object.getPrototypeOf(socket) as Required<Socket>;
  socket._write = (...args) => {
    hear([args[0]]);
    (args[0].length > 0 ? socket : inherited)._write.apply(socket, args);
  };
  socket._writev = (...args) => {
    hear(args[0].map(({ chunk }) => chunk));
    (args[0].some(({ chunk }) => chunk.length > 0) ? socket : inherited)._writev?.apply(socket, args);
  };
}

/** From now on `socket` reads from and writes to `other`, and its own connection lies idle. */
export function splice(socket: Socket, other: Socket): void {
  const inner = socket as Inner;
  inner._handle?.readStop?.();
  const through: Partial<Duplex> & Pick<Socket, 'ref' | 'unref'> = {
    _write(chunk, encoding, done) {
      inner._unrefTimer();
      other.write(chunk, encoding, () => done());
    },
    _writev: undefined,
    _final: (done) => other.end(() => done()),
    _read: () => other.resume(),
    ref: () => other.ref() && socket,
    unref: () => other.unref() && socket,
  };
  Object.assign(socket, through);
  other.on('data', (data) => {
    inner._unrefTimer();
    if (!socket.push(data)) other.pause();
  });
  other.on('end', () => socket.push(null) || socket.read(0));
  other.on('error', (error) => socket.destroy(error));
  socket.on('close', () => other.destroy());
}

/** Ends `socket` with the error that `judge` finds in a piece that arrives, in place of handing that piece on. */
export function screenInput(socket: Socket, judge: (piece: Buffer) => Error | undefined): void {
  const { push } = socket;
  socket.push = (piece, encoding) => {
    const error = Buffer.isBuffer(piece) ? judge(piece) : undefined;
    if (error) socket.destroy(error);
    return !error && push.call(socket, piece, encoding);
  };
}

/** The dispatcher of `fetch` that follows the variables holds a plain one, for the hosts of `NO_PROXY`. */
function restorePlainDispatcher(): void {
  for (const version of [1, 2]) {
    const key = Symbol.for(`undici.globalDispatcher.${version}`);
    const dispatcher = Reflect.get(globalThis, key) ?? {};
    const plain = Object.getOwnPropertySymbols(dispatcher).find(({ description }) => description === 'no proxy agent');
    if (plain) Reflect.set(globalThis, key, dispatcher[plain]);
  }
}

/**
 * `NODE_USE_ENV_PROXY` is set for a Node that has lost its `NODE_OPTIONS`, and so this script. This one has not, and is to
 * behave as it does without `run`: Node's proxying agents refuse a foreign Host, and Node 22 warns of them.
 */
export function ignoreProxyVariables(): void {
  if (!process.allowedNodeEnvironmentFlags.has('--use-env-proxy')) return;
  for (const module of [http, https]) {
    const { proxyEnv, ...options } = (module.globalAgent as { options?: { proxyEnv?: object } }).options ?? {};
    if (proxyEnv) module.globalAgent = new module.Agent(options);
  }
  restorePlainDispatcher();
  for (const listener of process.listeners('warning')) {
    process.off('warning', listener);
    process.on('warning', (warning: NodeJS.ErrnoException) => warning.code === 'UNDICI-EHPA' || listener(warning));
  }
}
