/** Answers the requests of HTTP/1. */
import { STATUS_CODES } from 'node:http';
import type { OwnEnding } from '../../../capture/format.js';
import { decodeContent } from '../../../content/codings.js';
import { headerTokens, headerValue } from '../../../content/headers.js';
import { endOffsetOf } from '../../../inspect/exchanges/bodies.js';
import { trailersOf } from '../../../inspect/exchanges/pairing.js';
import { endOffsetsOf } from '../../../inspect/exchanges/websocket.js';
import { formatEndpoint } from '../../../net/address.js';
import { keepsAlive, refusal } from '../../../net/hop.js';
import { bodyOf as requestBodyOf } from '../../../net/wire.js';
import type { RequestHead } from '../../../protocols/heads.js';
import { chunk, lastChunk } from '../../../protocols/http1/encode.js';
import {
  HttpError,
  isWebSocketAnswer,
  responseFraming,
  serializeHead,
  switchesProtocol,
} from '../../../protocols/http1/head.js';
import type { Client } from '../../../proxy/http/client.js';
import type { Origin } from '../../../proxy/http/context.js';
import { isHttp10 } from '../../../proxy/http/heads.js';
import type { Incoming, Player, Served } from '../../../proxy/http/requests.js';
import { unreachableHeaders } from '../../../proxy/http/unreachable.js';
import { sendAll } from '../../inbox.js';
import { remainderOf } from '../../remainder.js';
import { reportVacant } from '../admission.js';
import { bodyOf, headersOf, hintsOf, mustDecode } from '../answer.js';
import { playScript } from '../bytes/play.js';
import { CARRIES_MASK, hasMaskedHead, screenFor } from '../fetch-guard.js';
import { readBody, routeOf } from '../matching/meaning.js';
import { describeMiss } from '../matching/misses.js';
import { Pace } from '../pace.js';
import { type Recorded, responseEnding } from '../recorded.js';
import { isLetThrough, type Mock, reportAnswer, type Session } from '../session.js';
import { playWebSocket } from './websocket.js';

/** The status of the answer to a request that has no recording. It cannot be taken for a recorded 404. */
export const MISS_STATUS = 501;

const recordedBytes = ({ connection, pair: { response } }: Recorded): AsyncIterable<Buffer> =>
  connection.stream('input', { start: response.start.offset, end: endOffsetOf(response) });

/** Goes on in the protocol that the answer has switched to. */
async function playSwitch(client: Client, head: RequestHead, recorded: Recorded, mock: Mock): Promise<OwnEnding> {
  const { connection, pair, response } = recorded;
  const stream = client.wire.release();
  let miss: string | undefined;
  if (isWebSocketAnswer(response)) miss = await playWebSocket(stream, head, recorded, mock);
  else {
    await sendAll(stream, recordedBytes(recorded));
    const rest = [await remainderOf(connection, endOffsetsOf(pair))];
    miss = (await playScript(stream, rest, rest, mock.realtime)).miss;
  }
  if (miss) mock.report(miss, true);
  return client.close();
}

/** Writes the answer anew, for a client or a pace that its recorded bytes do not suit. Tells whether its end is marked. */
async function sendRebuilt({ stream }: Client, head: RequestHead, recorded: Recorded, pace: Pace): Promise<boolean> {
  const { response, pair } = recorded;
  const isDecoded = mustDecode(recorded, head);
  const reason = response.reason || (STATUS_CODES[response.status] ?? '');
  const rebuilt = { version: 'HTTP/1.1', status: response.status, reason, headers: headersOf(recorded, isDecoded) };
  const hasLength = responseFraming(rebuilt, head.method) !== 'close';
  const isChunked = !hasLength && !isHttp10(head);
  if (isChunked) rebuilt.headers.push(['Transfer-Encoding', 'chunked']);
  if (isHttp10(head)) rebuilt.headers.push(['Connection', hasLength && keepsAlive(head) ? 'keep-alive' : 'close']);
  async function* pieces(): AsyncGenerator<Buffer> {
    yield serializeHead(rebuilt);
    for await (const piece of bodyOf(recorded, isDecoded, pace)) {
      if (!isChunked) yield piece;
      else if (piece.length > 0) yield Buffer.concat(chunk(piece, piece.length));
    }
    if (isChunked && responseEnding(recorded) === 'whole') yield lastChunk(trailersOf(pair.response));
  }
  await sendAll(stream, pieces());
  return hasLength || isChunked;
}

export async function play(client: Client, head: RequestHead, recorded: Recorded, mock: Mock): Served {
  const { pair, response } = recorded;
  const { wire } = pair.response.start;
  const pace = new Pace(mock.realtime).from(pair.request.endTime);
  reportAnswer(mock, head, recorded);
  for (const hints of isHttp10(head) ? [] : hintsOf(recorded))
    client.send(serializeHead({ ...hints, version: 'HTTP/1.1' }));
  await pace.until(pair.response.time);
  if (switchesProtocol(response, head.method)) return playSwitch(client, head, recorded, mock);
  const suits = wire.kind === 'http1' && !(wire.framing === 'chunked' && isHttp10(head)) && !mustDecode(recorded, head);
  const isVerbatim = suits && !(pace.isRealtime && wire.framing !== 0);
  if (isVerbatim) await sendAll(client.stream, recordedBytes(recorded));
  const isDelimited = isVerbatim
    ? wire.framing !== 'close' && keepsAlive(response)
    : await sendRebuilt(client, head, recorded, pace);
  const fate = responseEnding(recorded);
  if (fate === 'left') await client.wire.whenEnded();
  return fate === 'whole' && isDelimited && keepsAlive(head) ? undefined : client.close();
}

/** Leaves a request to the network, and records it as a connection of its own. */
async function fetchMissing(
  client: Client,
  { head, raw }: Incoming,
  origin: Origin,
  fetch: () => Served,
  session: Session,
): Served {
  const { mock, peer } = session;
  const server = formatEndpoint(origin);
  const tunnel = session.origin && {
    mode: origin.tls ? 'intercept' : 'tunnel',
    target: server,
    tls: origin.tls || undefined,
  };
  const recording = mock.recordMissing?.({ mode: 'http', client: peer, server, ...tunnel });
  client.recording = recording;
  client.screen = mock.matcher.index.isMasked ? screenFor(head) : undefined;
  client.heardHead(raw);
  const ending = await fetch();
  client.recording = undefined;
  recording?.close(ending ?? { reason: 'client-end' });
  if (ending?.reason === 'error')
    mock.missAt(origin, `no recording of ${mock.secrets.brief(head)}, and ${ending.error}`);
  return ending;
}

/** Gives what answers the requests of one session. */
export function playerOf(session: Session): Player {
  const { mock } = session;
  const { matcher } = mock;
  return async (client, request, fetch) => {
    const { head, framing, origin } = request;
    if (origin && isLetThrough(origin)) return fetch(origin);
    mock.secrets.hear(head);
    const missing =
      origin &&
      mock.recordMissing &&
      ((): Served => fetchMissing(client, request, origin, () => fetch(origin), session));
    const { isMasked } = matcher.index;
    const mayCarryMask = isMasked && (framing !== 0 || hasMaskedHead(head));
    if (missing && !mayCarryMask && !matcher.index.hasRoute(routeOf(head))) return missing();
    if (headerTokens(head, 'expect').includes('100-continue'))
      client.send(Buffer.from('HTTP/1.1 100 Continue\r\n\r\n'));
    const sent: Buffer[] = [];
    const body = await readBody(head, decodeContent(head, requestBodyOf(client.wire, [], missing && sent))).catch(
      (error) => (error instanceof HttpError ? error : Promise.reject(error)),
    );
    if (body instanceof HttpError) return client.answer(refusal(body.status, body.message));
    const asked = { head, meaning: matcher.index.meaningOf(head, body), viaProxy: origin !== undefined };
    if (missing) mock.secrets.hear(head, body.bytes);
    const recorded = await matcher.next(asked);
    if (recorded) return play(client, head, recorded, mock);
    const carriesMask = isMasked && (body.hasMask || hasMaskedHead(head));
    if (missing && !carriesMask) {
      client.wire.parser.putBack(Buffer.concat(sent));
      client.wire.parser.expect(framing);
      return missing();
    }
    const target = session.origin && head.target[0] === '/' ? urlIn(session.origin, head) : head.target;
    const named = { ...head, target };
    const miss = missing
      ? `no recording of ${mock.secrets.brief(named)}, and ${CARRIES_MASK}`
      : await describeMiss({ ...asked, head: named }, matcher.index, mock.secrets);
    const isVacant = !missing && origin?.route === 'vacant' && !matcher.index.servers.wasReached(origin);
    if (isVacant) reportVacant(mock, origin, miss);
    else mock.report(miss, true);
    const headers = isVacant ? unreachableHeaders(origin, 'ECONNREFUSED') : [];
    return client.answer(refusal(MISS_STATUS, miss, [['X-Ebfs-Mock', 'miss'], ...headers]), head.method);
  };
}

function urlIn({ tls, authority }: Origin, head: RequestHead): string {
  return `${tls ? 'https' : 'http'}://${headerValue(head, 'host') ?? authority}${head.target}`;
}
