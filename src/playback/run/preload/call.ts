/** One socket of the program, from the moment it begins to connect until it is known whether it is for HTTP. */
import dns from 'node:dns';
import net, { type Socket } from 'node:net';
import tls from 'node:tls';
import type { Settings, Verdict } from '../messages.js';
import { ask } from './ask.js';
import { connectError, errorInAnswer } from './errors.js';
import { lookups, nameOf } from './hosts.js';
import {
  type ConnectOptions,
  carriesHttpRequest,
  connectNow,
  disguise,
  onFirstWrite,
  screenInput,
  splice,
} from './internals.js';
import { note } from './notes.js';
import { trustOf } from './trust.js';

/** A whole request line, or the start of one with a well-known method. */
const HTTP_START =
  /^(?:\r?\n)*(?:[\w-]+ \S+ HTTP\/[12]\.\d\r?(?:\n|$)|(?:GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS) (?:\/|https?:)[^\n]*$)/;
/** Tests replace the timers. */
const later = setImmediate;

type TlsOptions = Omit<tls.ConnectionOptions, 'port'>;

export class Call {
  /** A socket that is `live` has gone to its server, and is still watched. */
  #state: 'parked' | 'live' | 'settled' = 'parked';
  #isNoted = false;
  #address: string | undefined;
  readonly #host: string;
  readonly #port: number;

  constructor(
    private readonly settings: Settings,
    readonly socket: Socket,
    private readonly options: ConnectOptions,
    private isHttp: boolean | undefined,
    private secure: TlsOptions | undefined,
  ) {
    this.#host = nameOf(options.host || 'localhost');
    this.#port = Number(options.port);
  }

  get #server(): string {
    return `${this.#host.includes(':') ? `[${this.#host}]` : this.#host}:${this.#port}`;
  }

  /** It waits a turn, in which a client of HTTP takes hold of the socket. */
  start(): void {
    this.watch(this.socket);
    later(() => (this.#ownResolver ? this.#resolve(this.#ownResolver) : this.#ask()));
  }

  get #ownResolver(): net.LookupFunction | undefined {
    const { lookup = dns.lookup as net.LookupFunction } = this.options;
    return lookup === lookups.usual || net.isIP(this.#host) ? undefined : lookup;
  }

  /** A resolver of the program's own says where the name leads. Offline it may fail, and the mock then goes by the name. */
  #resolve(lookup: net.LookupFunction): void {
    const { family, hints } = this.options;
    lookup(this.#host, { family, hints, all: true }, (error, found) => {
      const address = Array.isArray(found) ? found[0]?.address : found;
      if (address && nameOf(address) === address) this.#address = address;
      if (error && !this.settings.isMock) this.socket.destroy(error);
      else this.#ask();
    });
  }

  #ask(): void {
    const { socket, secure } = this;
    if (socket.destroyed) return;
    if (carriesHttpRequest(socket)) this.isHttp = true;
    const isHttp = this.isHttp === true;
    const trust = secure && trustOf(secure);
    const question = { host: this.#host, port: this.#port, address: this.#address, isHttp, trust };
    ask(this.settings, socket, question, (verdict) => {
      if (socket.destroyed) return;
      if (verdict.type === 'watch' && this.isHttp && !isHttp) return this.#ask();
      try {
        this.#follow(verdict);
      } catch (error) {
        socket.destroy(error as Error);
      }
    });
  }

  #follow(verdict: Verdict): void {
    this.#state = verdict.type === 'watch' ? 'live' : 'settled';
    if (verdict.type === 'watch') this.socket.prependOnceListener('connect', () => this.#noteLive());
    if (verdict.type === 'door') this.#enter(verdict.port, verdict.address);
    else if (verdict.type === 'refuse') this.#fail(verdict.code, verdict.reason);
    else this.#goLive();
  }

  #fail(code: string | undefined, reason: string): void {
    if (code) this.socket.destroy(connectError(code, this.#host, this.#port));
    else this.socket.destroy(Object.assign(new Error(reason), { code: 'ECONNREFUSED' }));
  }

  #goLive(): void {
    const lookup = this.options.lookup ?? (dns.lookup === lookups.usual ? lookups.system : undefined);
    connectNow(this.socket, { ...this.options, host: this.#host, lookup });
  }

  #enter(door: number, known: string | undefined): void {
    const { socket } = this;
    const host = this.#host;
    const address = net.isIP(host) ? host : (known ?? this.#address ?? '127.0.0.1');
    if (!net.isIP(host)) socket.emit('lookup', null, address, net.isIP(address), host);
    if (socket.destroyed) return;
    // A mock that answers for any host knows only from the request that the port was to refuse.
    if (this.settings.isMock) screenInput(socket, errorInAnswer);
    connectNow(socket, { host: '127.0.0.1', port: door });
    disguise(socket, host, { address, port: this.#port, family: `IPv${net.isIP(address)}` });
  }

  #noteLive(): void {
    this.#isNoted = this.#state === 'live';
    if (this.#isNoted) note(this.settings, 'live', this.#server);
  }

  /** Hears of the first bytes of `stream`, which is the socket or the TLS on top of it. */
  watch(stream: Socket, secure?: TlsOptions): void {
    this.secure ??= secure;
    onFirstWrite(stream, (start) => {
      if (!HTTP_START.test(start)) this.isHttp ??= false;
      const plain = this.isHttp === undefined ? this.takeForHttp() : undefined;
      if (plain) splice(stream, this.secure ? tls.connect({ ...this.secure, host: this.#host, socket: plain }) : plain);
    });
  }

  /** Set while nothing has been written, and nothing says what it is for. */
  get isUndecided(): boolean {
    return this.#state !== 'settled' && this.isHttp === undefined;
  }

  /** The socket turns out to be for HTTP. If it has gone to its server already, this gives another that is to take its place. */
  takeForHttp(secure?: TlsOptions): Socket | undefined {
    this.isHttp = true;
    this.secure ??= secure;
    if (this.#state !== 'live') return undefined;
    this.#state = 'settled';
    if (this.#isNoted) note(this.settings, 'caught', this.#server);
    const other = new net.Socket({ allowHalfOpen: true });
    knownForHttp.set(other, { secure: this.secure });
    other.connect({ host: this.#host, port: this.#port, lookup: this.options.lookup });
    this.socket.once('close', () => other.destroy());
    return other;
  }
}

/** Sockets that are about to connect, and of which this much is known. */
export const knownForHttp = new WeakMap<Socket, { secure: TlsOptions | undefined }>();
