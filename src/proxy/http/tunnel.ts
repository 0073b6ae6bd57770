import { isIP, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { OwnEnding } from '../../capture/format.js';
import type { Recording } from '../../capture/recording.js';
import { messageOf } from '../../fs/errors.js';
import { option } from '../../fs/option-names.js';
import { formatEndpoint, parseAuthority } from '../../net/address.js';
import type { Unreachable } from '../../net/causes.js';
import { type Answer, refusal } from '../../net/hop.js';
import { reset } from '../../net/streams.js';
import { LoginNeeded, noteAddress } from '../../net/upstream/engine.js';
import type { RequestHead } from '../../protocols/heads.js';
import { forward } from '../forward.js';
import { Client, UNRECORDED } from './client.js';
import { type Context, logOutcome, routed } from './context.js';
import { statusFor } from './exchange.js';
import { NEEDS_LOGIN, serveRequests } from './requests.js';
import { connectRequest, type TunnelRequest } from './tunnel-request.js';
import { noteUnreachable, unreachableOf } from './unreachable.js';

/** Where only the server name could ask for decryption, bytes that may begin a ClientHello are held this long at most. */
const HELLO_MS = 500;
const NO_TARGET = { host: '', port: 0 };

/** A tunnel gets a recording of its own, which holds only what passes through it. */
class Tunnel {
  readonly #began = Date.now();
  readonly #context: Context;
  readonly #server: string;
  #recording: Recording | undefined;

  constructor(
    shared: Context,
    private readonly request: TunnelRequest,
  ) {
    const { target, boundary } = request;
    const blind = target.route === 'pass' && { record: undefined, interception: undefined };
    this.#context = { ...shared, ...blind, upstream: shared.upstream.for(target) };
    this.#server = target === NO_TARGET ? '' : formatEndpoint(target);
    boundary.onFailure = (ending) => {
      (this.#recording ?? this.#record('tunnel'))?.close(ending);
      this.#log('-', 0, ending.error);
    };
  }

  #record(mode: 'tunnel' | 'intercept'): Recording | undefined {
    const { record, upstream } = this.#context;
    const { target, peer: client } = this.request;
    const server = this.#server;
    const tls = mode === 'intercept' || undefined;
    const own = target.route === 'own' || undefined;
    this.#recording = record?.({ via: upstream.label, mode, server, target: server, tls, own, client });
    return this.#recording;
  }

  #log(status: number | '-', size: number, error?: string): void {
    const outcome = { method: 'CONNECT', url: this.#server || '-', status, size, began: this.#began, error };
    logOutcome(this.#context, this.#recording, outcome);
  }

  refuse(answer: Answer, code?: Unreachable): OwnEnding {
    const ending = { reason: 'error', error: String(answer.body).replace(/^ebfs: |\n$/g, '') } as const;
    const recording = this.#record('tunnel');
    noteUnreachable(recording, this.request.target, code);
    recording?.close(ending);
    this.#log(answer.status, 0, ending.error);
    this.request.refuse(answer, code);
    return ending;
  }

  async open(): Promise<OwnEnding> {
    const { target, login, boundary } = this.request;
    const { upstream, interception } = this.#context;
    const mayIntercept = interception !== undefined && !interception.excludes(target);
    // A relay has no tunnels, so it is refused now unless the server name could still decide: behind an IP address.
    const isRelayed =
      upstream.carriesOnlyHttp && mayIntercept && (interception.covers(target) || isIP(target.host) !== 0);
    let far: Duplex | undefined;
    try {
      if (!isRelayed) far = boundary.add(await upstream.connect(target, login));
    } catch (error) {
      const { cause } = error as Error;
      const challenge =
        login && cause instanceof LoginNeeded && cause.challenge.length > 0 ? cause.challenge : undefined;
      return this.refuse(
        refusal(challenge ? 407 : statusFor(error), messageOf(error), challenge),
        unreachableOf(error),
      );
    }
    try {
      const stream = await this.request.accept(upstream.label ? undefined : (far as Socket).remoteAddress);
      const ending = await this.#carry(stream, far, mayIntercept);
      const totals = await this.#recording?.close({ reason: ending.reason, error: ending.error });
      if (totals && !ending.logged) this.#log(200, totals.bytes, totals.error);
      return ending;
    } finally {
      far?.destroy();
    }
  }

  async #carry(
    stream: Duplex,
    far: Duplex | undefined,
    mayIntercept: boolean,
  ): Promise<OwnEnding & { logged?: boolean }> {
    const { target, login, boundary, peer } = this.request;
    const context = this.#context;
    const { interception, headTimeout } = context;
    const patience = interception?.covers(target) ? headTimeout : Math.min(headTimeout, HELLO_MS);
    const hello = mayIntercept
      ? await (await import('../../net/tls/server.js')).sniffHello(stream, far, patience)
      : undefined;
    const isCovered = interception?.covers(target, hello?.serverName) === true;
    const recording = this.#record(hello && isCovered ? 'intercept' : 'tunnel');
    if (far && recording) noteAddress(recording, context.upstream, far, this.#server);
    if (hello && isCovered && recording) {
      const { intercept } = await import('./intercept.js');
      const opened = { boundary, stream, peer, recording, target, login, far, hello };
      return intercept({ ...opened, context: { ...context, interception } });
    }
    if (far) return forward(stream, far, recording ?? UNRECORDED);
    if (isCovered) {
      const origin = { ...target, tls: false, authority: this.#server };
      return serveRequests(new Client(context, boundary, stream, peer, recording), { kind: 'tunnel', origin });
    }
    reset(stream);
    return {
      reason: 'error',
      error: `a relay carries only decrypted HTTPS, and ${option('intercept')} leaves this host out`,
    };
  }
}

/** Connects a client to its server. What passes is recorded, if `context` records and the route allows it. */
export const openTunnel = (context: Context, request: TunnelRequest): Promise<OwnEnding> =>
  new Tunnel(context, request).open();

/** Serves a CONNECT. */
export async function tunnel(client: Client, head: RequestHead): Promise<OwnEnding> {
  const { context } = client;
  const named = parseAuthority(head.target);
  const isAllowed = context.guard?.(head) !== false;
  const target = named && isAllowed ? await routed(context, named) : named;
  const opened = new Tunnel(context, connectRequest(client, head, target ?? NO_TARGET));
  client.recording?.close({ reason: 'client-end' });
  client.recording = undefined;
  if (!isAllowed) return opened.refuse(NEEDS_LOGIN);
  return target ? opened.open() : opened.refuse(refusal(400, 'the target of a CONNECT must be HOST:PORT'));
}
