/** Catches each socket that connects, and listens for signs that it is for HTTP. */
import { subscribe } from 'node:diagnostics_channel';
import http2 from 'node:http2';
import type { Socket } from 'node:net';
import tls from 'node:tls';
import { isLoopback } from '../../../net/address.js';
import type { Settings } from '../messages.js';
import { Call, knownForHttp } from './call.js';
import { errorInAnswer } from './errors.js';
import { type ConnectOptions, hookConnect, screenInput } from './internals.js';
import { nameOfPath, note, ownPorts } from './notes.js';

const calls = new WeakMap<object, Call>();
/** Set from a client's word that it will connect, until it has. */
let isHttpNext = false;

function offersHttp({ ALPNProtocols: offer }: Pick<tls.ConnectionOptions, 'ALPNProtocols'>): boolean {
  const names = ArrayBuffer.isView(offer) ? Buffer.from(offer as Uint8Array).toString('latin1') : String(offer);
  return /\bh2\b|\bhttp\/1\./.test(names);
}

function intercept(settings: Settings, socket: Socket, options: ConnectOptions): (() => void) | undefined {
  const { host = 'localhost', path } = options;
  const port = Number(options.port);
  const known = knownForHttp.get(socket);
  const isHttp = isHttpNext || known !== undefined || offersHttp(options) || undefined;
  isHttpNext = false;
  calls.delete(socket);
  if (path) socket.once('connect', () => note(settings, 'live', nameOfPath(path)));
  // Node itself is to refuse what is not valid.
  if (path || !(port > 0) || typeof (host ?? '') !== 'string') return undefined;
  const isHere = !host || isLoopback(host);
  if (isHere && port === settings.proxy) return void screenInput(socket, errorInAnswer);
  if (isHere && settings.isMock && ownPorts.has(port)) return undefined;
  const call = new Call(settings, socket, options, isHttp, socket instanceof tls.TLSSocket ? options : known?.secure);
  calls.set(socket, call);
  return () => call.start();
}

/** `socket`, or one that is to take its place, now that it is known to be for HTTP. */
function forHttp<T extends object>(socket: T, secure?: tls.ConnectionOptions): T | Socket {
  const call = calls.get(socket);
  const other = call?.isUndecided ? call.takeForHttp(secure) : undefined;
  other?.once('close', () => call?.socket.destroy());
  return other ?? socket;
}

/** TLS may begin on a socket that has connected before. */
function hookTls(): void {
  const { connect } = tls;
  tls.connect = (...args: unknown[]) => {
    const at = args.findIndex((it) => typeof it === 'object' && it !== null && 'socket' in it);
    const options = args[at] as tls.ConnectionOptions | undefined;
    const call = options?.socket && calls.get(options.socket);
    if (!call?.isUndecided || !options) return Reflect.apply(connect, tls, args);
    const socket = offersHttp(options) ? forHttp(call.socket, options) : call.socket;
    const secured = Reflect.apply(connect, tls, args.with(at, { ...options, socket }));
    if (call.isUndecided) call.watch(secured, options);
    return secured;
  };
}

/** `http2` writes past a socket's methods. */
function hookHttp2(): void {
  const { connect } = http2;
  function hooked(...args: unknown[]): http2.ClientHttp2Session {
    const options = args[1] as http2.ClientSessionOptions | undefined;
    const create = options?.createConnection?.bind(options);
    if (create)
      args[1] = { ...options, createConnection: (...its: Parameters<typeof create>) => forHttp(create(...its)) };
    isHttpNext = true;
    try {
      return Reflect.apply(connect, http2, args);
    } finally {
      isHttpNext = false;
    }
  }
  http2.connect = Object.defineProperties(hooked, Object.getOwnPropertyDescriptors(connect));
}

export function catchSockets(settings: Settings): void {
  const soon = queueMicrotask;
  subscribe('undici:client:beforeConnect', () => {
    isHttpNext = true;
    soon(() => (isHttpNext = false));
  });
  hookConnect((socket, options) => intercept(settings, socket, options));
  hookTls();
  hookHttp2();
}
