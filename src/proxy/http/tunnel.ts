import { isIP } from 'node:net';
import type { Duplex } from 'node:stream';
import type { OwnEnding } from '../../capture/format.js';
import type { Recording } from '../../capture/recording.js';
import { messageOf } from '../../fs/errors.js';
import { formatEndpoint, parseAuthority } from '../../net/address.js';
import { type Answer, refusal, serializeAnswer } from '../../net/hop.js';
import { linger, reset } from '../../net/streams.js';
import { LoginNeeded, noteAddress } from '../../net/upstream/engine.js';
import type { RequestHead } from '../../protocols/http1/head.js';
import { forward } from '../forward.js';
import type { Client } from './client.js';
import { logOutcome } from './context.js';
import { statusFor } from './exchange.js';
import { passesLogin } from './heads.js';
import { NEEDS_LOGIN, serveRequests } from './requests.js';

export const ESTABLISHED = 'HTTP/1.1 200 Connection established\r\n\r\n';
/** Where only the server name could ask for decryption, bytes that may begin a ClientHello are held this long at most. */
const HELLO_MS = 500;

/** Serves a CONNECT. It gets a recording of its own, which holds only what passes through the tunnel. */
export async function tunnel(client: Client, head: RequestHead): Promise<OwnEnding> {
  const { boundary, peer } = client;
  const began = Date.now();
  const target = parseAuthority(head.target);
  const context = {
    ...client.context,
    upstream: target ? client.context.upstream.for(target) : client.context.upstream,
  };
  const { upstream, interception } = context;
  const server = target ? formatEndpoint(target) : '';
  const stream = client.wire.release();
  client.recording?.close({ reason: 'client-end' });
  client.recording = undefined;

  const record = (mode: 'tunnel' | 'intercept'): Recording => {
    client.record({ mode, server, target: server, tls: mode === 'intercept' || undefined, via: upstream.label });
    return client.recording as Recording;
  };
  const log = (status: number, size: number, error?: string): void =>
    logOutcome(context, client.recording, { method: 'CONNECT', url: server || '-', status, size, began, error });
  const refuse = (answer: Answer): OwnEnding => {
    const error = String(answer.body).replace(/^ebfs: |\n$/g, '');
    record('tunnel');
    log(answer.status, 0, error);
    stream.write(serializeAnswer(answer));
    linger(stream);
    return { reason: 'error', error };
  };

  if (context.guard?.(head) === false) return refuse(NEEDS_LOGIN);
  if (!target) return refuse(refusal(400, 'the target of a CONNECT must be HOST:PORT'));
  const mayIntercept = interception !== undefined && !interception.excludes(target);
  // A relay has no tunnels, so it is refused now unless the server name could still decide: behind an IP address.
  const isRelayed =
    upstream.carriesOnlyHttp && mayIntercept && (interception.covers(target) || isIP(target.host) !== 0);
  const login = passesLogin(context) ? head.headers.filter(([name]) => /^proxy-authorization$/i.test(name)) : undefined;
  let far: Duplex | undefined;
  try {
    if (!isRelayed) far = boundary.add(await upstream.connect(target, login));
  } catch (error) {
    const { cause } = error as Error;
    const challenge = login && cause instanceof LoginNeeded && cause.challenge.length > 0 ? cause.challenge : undefined;
    return refuse(refusal(challenge ? 407 : statusFor(error), messageOf(error), challenge));
  }

  try {
    stream.write(ESTABLISHED);
    const patience = interception?.covers(target) ? context.headTimeout : Math.min(context.headTimeout, HELLO_MS);
    const hello = mayIntercept
      ? await (await import('../../net/tls/server.js')).sniffHello(stream, far, patience)
      : undefined;
    const isCovered = interception?.covers(target, hello?.serverName) === true;
    const recording = record(hello && isCovered ? 'intercept' : 'tunnel');
    if (far) noteAddress(recording, upstream, far, server);
    let ending: OwnEnding & { logged?: boolean };
    if (hello && isCovered) {
      const { intercept } = await import('./intercept.js');
      ending = await intercept({
        context: { ...context, interception },
        boundary,
        stream,
        peer,
        recording,
        target,
        login,
        far,
        hello,
      });
    } else if (far) ending = await forward(stream, far, recording);
    else if (isCovered)
      ending = await serveRequests(client.anew(), { origin: { ...target, tls: false, authority: server } });
    else {
      reset(stream);
      ending = { reason: 'error', error: 'a relay carries only decrypted HTTPS, and --intercept leaves this host out' };
    }
    const { bytes, error } = await recording.close({ reason: ending.reason, error: ending.error });
    if (!ending.logged) log(200, bytes, error);
    return ending;
  } finally {
    far?.destroy();
  }
}
