/** Decides whether a client gets a connection to the server that it names, as it did when it was recorded. */
import type { Duplex } from 'node:stream';
import { messageOf } from '../../fs/errors.js';
import { formatEndpoint } from '../../net/address.js';
import { describeUnreachable, type Unreachable } from '../../net/causes.js';
import { refusal } from '../../net/hop.js';
import type { Target } from '../../net/target.js';
import { statusFor } from '../../proxy/http/exchange.js';
import type { TunnelRequest } from '../../proxy/http/tunnel-request.js';
import { noteUnreachable, unreachableOf } from '../../proxy/http/unreachable.js';
import type { Mock } from './session.js';

/** A test that wants a refusal takes another free port each time, so one recorded refusal stands for all. */
export function reportVacant(mock: Mock, server: Target, miss: string): void {
  if (!mock.matcher.index.servers.hasLocalRefusal) mock.missAt(server, miss);
  else mock.report(`${formatEndpoint(server)} ECONNREFUSED`, false);
}

function refuse(request: TunnelRequest, code: Unreachable): undefined {
  const reason = `cannot connect to ${formatEndpoint(request.target)}: ${describeUnreachable(code)}`;
  request.refuse(refusal(statusFor({ code }), reason), code);
}

/** `mock` with `stream` as its next connection to a server, so that the server sees none that stays unused. */
function primed(mock: Mock, stream: Duplex): Mock {
  const { upstream } = mock.context;
  const waiting = [stream];
  async function connect(target: Target): Promise<Duplex> {
    const first = waiting.pop();
    return first?.writable ? first : upstream.connect(target);
  }
  return { ...mock, context: { ...mock.context, upstream: { ...upstream, connect } } };
}

/** Only a try tells whether a new server can be reached. A refusal is recorded too. */
async function tryServer(mock: Mock, request: TunnelRequest): Promise<Mock | undefined> {
  const { target, peer, boundary } = request;
  const server = formatEndpoint(target);
  try {
    return primed(mock, boundary.add(await mock.context.upstream.connect(target)));
  } catch (error) {
    const code = unreachableOf(error);
    const recording = code && mock.recordMissing?.({ mode: 'tunnel', client: peer, server, target: server });
    noteUnreachable(recording, target, code);
    recording?.close({ reason: 'error', error: messageOf(error) });
    if (!code) mock.report(`no recording of a connection to ${server}, and ${messageOf(error)}`, true);
    request.refuse(refusal(statusFor(error), messageOf(error)), code);
    return undefined;
  }
}

/** Gives the mock that is to serve `request`, or refuses that. `isCaught` is set for a socket, whose client can tell a refusal. */
export async function admit(mock: Mock, request: TunnelRequest, isCaught: boolean): Promise<Mock | undefined> {
  const { target } = request;
  const { servers, takesAnyHost } = mock.matcher.index;
  const server = formatEndpoint(target);
  const recorded = servers.nextRefusal(target);
  if (recorded) {
    mock.report(`${server} ${recorded.code}  from connection ${recorded.uid}`, false);
    return refuse(request, recorded.code);
  }
  if (servers.wasReached(target) || takesAnyHost || mock.scripts.hasAnyFor(target)) return mock;
  const isVacant = target.route === 'vacant';
  if (mock.recordMissing && !(isVacant && servers.hasLocalRefusal)) {
    const mayTry = isCaught && !mock.context.upstream.for(target).label;
    return mayTry ? tryServer(mock, request) : mock;
  }
  if (!isVacant) return mock;
  reportVacant(mock, target, `no recording of a connection to ${server}, where nothing listens`);
  return refuse(request, 'ECONNREFUSED');
}
