import type { Duplex } from 'node:stream';
import { decodeContent } from '../../inspect/content.js';
import { escapeControls } from '../../inspect/escape.js';
import {
  type Header,
  HttpError,
  headerTokens,
  headerValue,
  parseRequestLine,
  type RequestHead,
  requestFraming,
  responseFraming,
  serializeHead,
  switchesProtocol,
} from '../../inspect/head.js';
import { headerText } from '../../inspect/text.js';
import { keepsAlive, refusal, serializeAnswer } from '../http/hop.js';
import { bodyOf, Wire } from '../http/wire.js';
import { sendAll } from '../inbox.js';
import { remainderOf } from '../remainder.js';
import { digestOf, type Library, type Take } from './library.js';
import { playScript } from './script.js';
import { acceptFor, playWebSocket } from './websocket.js';

/** The status of the answer to a request that has no recording. It cannot be taken for a recorded 404. */
const MISS_STATUS = 501;

/** Hears of each answer, and whether it was a miss. */
export type Report = (text: string, miss: boolean) => void;

/** Answers with the recorded bytes. Tells whether the connection can take another request. */
async function play(
  wire: Wire<RequestHead>,
  head: RequestHead,
  { connection, exchange }: Take,
  report: Report,
): Promise<boolean> {
  const { response } = exchange;
  const { stream } = wire;
  if (response.status !== 101 || !headerTokens(response, 'upgrade').includes('websocket')) {
    await sendAll(stream, response.raw());
    if (switchesProtocol(response, head.method)) {
      const rest = [await remainderOf(connection, exchange)];
      const { miss } = await playScript(wire.release(), rest, rest);
      if (miss) report(miss, true);
      return false;
    }
    const delimited = response.complete && responseFraming(response, head.method) !== 'close';
    return delimited && keepsAlive(response) && keepsAlive(head);
  }
  const accept = acceptFor(headerValue(head, 'sec-websocket-key') ?? '');
  const headers = response.headers.map(
    ([name, value]): Header => [name, /^sec-websocket-accept$/i.test(name) ? accept : value],
  );
  stream.write(serializeHead({ ...response, headers }));
  const miss = await playWebSocket(wire.release(), connection);
  if (miss) report(miss, true);
  return false;
}

/** Answers a client's requests from the library, until one of them ends the connection. */
export async function mockHttp(stream: Duplex, library: Library, report: Report): Promise<void> {
  const wire = new Wire(stream, parseRequestLine, false);
  try {
    for (let read = await wire.head(); read; read = await wire.head()) {
      const { head } = read;
      wire.parser.expect(requestFraming(head, false));
      if (headerTokens(head, 'expect').includes('100-continue')) stream.write('HTTP/1.1 100 Continue\r\n\r\n');
      const take = library.take(head, await digestOf(head, decodeContent(head, bodyOf(wire))));
      const asked = `${head.method} ${headerText(head.target)}`;
      if (!take) {
        const miss = escapeControls(`no recording of ${asked}. ${library.nearest(head)}`);
        report(miss, true);
        stream.write(serializeAnswer(refusal(MISS_STATUS, miss, [['X-Ebfs-Mock', 'miss']]), head.method));
        return;
      }
      report(
        `${escapeControls(asked)} ${take.exchange.response.status}  from connection ${take.connection.uid}`,
        false,
      );
      if (!(await play(wire, head, take, report))) return;
    }
  } catch (error) {
    if (!(error instanceof HttpError)) throw error;
    stream.write(serializeAnswer(refusal(error.status, error.message)));
  } finally {
    wire.release();
  }
}
