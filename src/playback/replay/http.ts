import type { Duplex } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import type { Connection } from '../../capture/connection.js';
import { decodeContent } from '../../content/codings.js';
import { type Header, headerValue } from '../../content/headers.js';
import { headerText } from '../../content/text.js';
import { messageOf } from '../../fs/errors.js';
import { preamblesOf } from '../../inspect/exchanges/events.js';
import { type Exchange, exchangeOf } from '../../inspect/exchanges/http.js';
import { endToEnd, keepsAlive, upgrades } from '../../net/hop.js';
import { bodyOf, Wire } from '../../net/wire.js';
import type { ResponseHead } from '../../protocols/heads.js';
import {
  isWebSocketAnswer,
  parseStatusLine,
  responseFraming,
  serializeHead,
  splitTarget,
  switchesProtocol,
} from '../../protocols/http1/head.js';
import { playablePairs } from '../exchanges.js';
import { sendAll } from '../inbox.js';
import { asClient, passPreamble } from '../preambles.js';
import { remainderOf } from '../remainder.js';
import { compareBodies, compareHeads, NOTHING, sampleOf } from './difference.js';
import { type Findings, replayTurns, replayWebSocket } from './turns.js';

/** What `replayHttp` needs. */
export interface HttpReplay {
  connection: Connection;
  /** The destination of an exchange. Exchanges with the same one share a connection while the server keeps it. */
  serverOf(exchange: Exchange): string;
  dial(server: string): Promise<Duplex>;
  timeout: number;
  ignoreHeaders: string[];
  ignoreFields: readonly string[];
}

/** The request as its server got it: one that was sent to the proxy loses what was meant for the proxy. */
async function* outgoing({ request }: Exchange, toProxy: boolean): AsyncGenerator<Buffer> {
  let skip = toProxy ? request.headSize : 0;
  const target = splitTarget(request.target)?.path ?? request.target;
  if (toProxy) yield serializeHead({ ...request, target, headers: endToEnd(request, upgrades(request)) });
  for await (const piece of request.raw()) {
    if (piece.length > skip) yield piece.subarray(skip);
    skip = Math.max(skip - piece.length, 0);
  }
}

async function* limited(pieces: AsyncIterable<Buffer>, size: number): AsyncGenerator<Buffer> {
  let left = size;
  if (left === 0) return;
  for await (const piece of pieces) {
    yield piece.subarray(0, Math.min(left, piece.length));
    left -= piece.length;
    if (left <= 0) return;
  }
}

/** A body that is longer than the recorded one differs already, and may be endless. It gets a second more. */
async function* notMuchPast(
  pieces: AsyncIterable<Buffer>,
  size: number,
  wire: Wire<ResponseHead>,
): AsyncGenerator<Buffer> {
  let [seen, deadline] = [0, Number.POSITIVE_INFINITY];
  for await (const piece of pieces) {
    yield piece;
    seen += piece.length;
    if (seen > size) deadline = Math.min(deadline, Date.now() + 1000);
    if (Date.now() > deadline) return wire.stop();
  }
}

/** Compares one live answer with the recorded one. Gives its head if the connection is still in step. */
async function compare(
  wire: Wire<ResponseHead>,
  exchange: Exchange,
  { connection, ignoreHeaders: ignored, ignoreFields }: HttpReplay,
  findings: Findings,
): Promise<ResponseHead | undefined> {
  const isWhole = connection.status === 'closed' && !connection.truncated;
  const { index, request, response } = exchange;
  const where = `exchange ${index} (${request.method} ${headerText(request.target)})`;
  let head: ResponseHead | undefined;
  try {
    do head = (await wire.head())?.head;
    while (head && head.status < 200 && head.status !== 101);
    if (!head && response) throw wire.error ?? new Error('the server closed the connection');
    // An answer that the recording lacks is news only if that recording is whole.
    if (head && !response && isWhole) {
      findings.differences.push({ where, recorded: NOTHING, received: `status ${head.status}` });
    }
    if (!head || !response) return undefined;
    findings.compared++;
    findings.differences.push(...compareHeads(where, response, head, ignored));
    wire.parser.expect(responseFraming(head, request.method));
    const recorded = await sampleOf(response.body(), headerValue(response, 'content-type'));
    // Of a body that was recorded in part, such as an endless stream, only that part can be compared.
    const trailers: Header[] = [];
    const body = decodeContent(head, bodyOf(wire, trailers));
    const received = await sampleOf(
      response.complete ? notMuchPast(body, recorded.size, wire) : limited(body, recorded.size),
      headerValue(head, 'content-type'),
    );
    if (response.complete) {
      findings.differences.push(
        ...compareHeads(
          `${where}: trailer`,
          { ...head, headers: response.trailers },
          { ...head, headers: trailers },
          ignored,
        ),
      );
    }
    findings.differences.push(...compareBodies(`${where}: body`, recorded, received, ignoreFields));
    return response.complete ? head : undefined;
  } catch (error) {
    const recorded = response ? `a whole response with status ${response.status}` : NOTHING;
    findings.differences.push({
      where,
      recorded,
      received: `${head ? 'a broken body' : 'no response'}: ${messageOf(error)}`,
    });
    return undefined;
  }
}

async function* recordedExchanges(connection: Connection): AsyncGenerator<Exchange> {
  for await (const pairs of playablePairs(connection))
    yield* pairs.flatMap((pair) => exchangeOf(connection, pair, {}) ?? []);
}

/** Has each new connection begin as the recorded one did, with the client's bytes up to `offset`. */
async function withPreambles({ connection, dial, timeout }: HttpReplay, offset: number): Promise<HttpReplay['dial']> {
  if (offset === 0) return dial;
  const preambles = await preamblesOf(connection);
  const said = await buffer(connection.stream('output', { end: offset }));
  return async (server) => {
    const stream = await dial(server);
    const part = asClient(said);
    try {
      for (const { first } of preambles) await passPreamble(stream, first, part, timeout);
    } catch (error) {
      stream.destroy();
      throw error;
    }
    return stream;
  };
}

/** Sends each recorded request and compares the answers. Tells whether the connection held any. */
export async function replayHttp(replay: HttpReplay, findings: Findings): Promise<boolean> {
  const { connection, timeout } = replay;
  let link: { server: string; wire: Wire<ResponseHead> } | undefined;
  let any = false;
  let dial: HttpReplay['dial'] | undefined;
  try {
    for await (const exchange of recordedExchanges(connection)) {
      any = true;
      dial ??= await withPreambles(replay, exchange.request.offset);
      const server = replay.serverOf(exchange);
      if (link?.server !== server || link.wire.ended) {
        link?.wire.stream.destroy();
        link = { server, wire: new Wire(await dial(server), parseStatusLine, false) };
      }
      const { wire } = link;
      const silence = setTimeout(() => wire.stop(new Error(`nothing came for ${timeout / 1000} s`)), timeout);
      const alive = (): void => void silence.refresh();
      wire.stream.on('data', alive).on('drain', alive);
      sendAll(wire.stream, outgoing(exchange, connection.mode === 'http')).catch((error) => wire.stop(error));
      const head = await compare(wire, exchange, replay, findings);
      clearTimeout(silence);
      wire.stream.off('data', alive).off('drain', alive);
      const switched = [head, exchange.response].every((it) => it && switchesProtocol(it, exchange.request.method));
      const offsets = { output: exchange.request.endOffset, input: exchange.response?.endOffset ?? 0 };
      if (switched && head && isWebSocketAnswer(head)) {
        await replayWebSocket(wire.release(), connection, offsets, timeout, findings);
      } else if (switched) {
        await replayTurns(wire.release(), await remainderOf(connection, offsets), timeout, findings);
      } else if (!head || !keepsAlive(head) || !keepsAlive(exchange.request)) wire.stop();
    }
    return any;
  } finally {
    link?.wire.stream.destroy();
  }
}
