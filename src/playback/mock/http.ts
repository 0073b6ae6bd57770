import type { Duplex } from 'node:stream';
import type { Connection } from '../../capture/connection.js';
import { decodeContent } from '../../content/codings.js';
import { escapeControls } from '../../content/escape.js';
import { type Header, headerTokens, headerValue } from '../../content/headers.js';
import { headerText } from '../../content/text.js';
import { readHead } from '../../inspect/bookmark.js';
import { keepsAlive, refusal, serializeAnswer } from '../../net/hop.js';
import { bodyOf, Wire } from '../../net/wire.js';
import {
  HttpError,
  parseRequestLine,
  parseStatusLine,
  type RequestHead,
  requestFraming,
  serializeHead,
} from '../../protocols/http1/head.js';
import { sendAll } from '../inbox.js';
import { remainderOf } from '../remainder.js';
import { digestOf, type MockIndex, type RecordedExchange } from './mock-index.js';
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
  connection: Connection,
  { sequel, requestEnd, responseStart, responseHeadSize, responseEnd }: RecordedExchange,
  report: Report,
): Promise<boolean> {
  const { stream } = wire;
  if (sequel === 'websocket') {
    const place = { direction: 'input', offset: responseStart, size: responseHeadSize } as const;
    const response = await readHead(connection, place, parseStatusLine);
    const accept = acceptFor(headerValue(head, 'sec-websocket-key') ?? '');
    const headers = response.headers.map(
      ([name, value]): Header => [name, /^sec-websocket-accept$/i.test(name) ? accept : value],
    );
    stream.write(serializeHead({ ...response, headers }));
    const miss = await playWebSocket(wire.release(), connection);
    if (miss) report(miss, true);
    return false;
  }
  await sendAll(stream, connection.stream('input', { start: responseStart, end: responseEnd }));
  if (sequel === 'bytes') {
    const rest = [await remainderOf(connection, { output: requestEnd, input: responseEnd })];
    const { miss } = await playScript(wire.release(), rest, rest);
    if (miss) report(miss, true);
  }
  return sequel === 'request' && keepsAlive(head);
}

/** Answers a client's requests from the index, until one of them ends the connection. */
export async function mockHttp(stream: Duplex, index: MockIndex, report: Report): Promise<void> {
  const wire = new Wire(stream, parseRequestLine, false);
  try {
    for (let read = await wire.head(); read; read = await wire.head()) {
      const { head } = read;
      wire.parser.expect(requestFraming(head, false));
      if (headerTokens(head, 'expect').includes('100-continue')) stream.write('HTTP/1.1 100 Continue\r\n\r\n');
      const recorded = index.next(head, await digestOf(head, decodeContent(head, bodyOf(wire))));
      const asked = `${head.method} ${headerText(head.target)}`;
      if (!recorded) {
        const miss = escapeControls(`no recording of ${asked}. ${index.nearest(head)}`);
        report(miss, true);
        stream.write(serializeAnswer(refusal(MISS_STATUS, miss, [['X-Ebfs-Mock', 'miss']]), head.method));
        return;
      }
      report(`${escapeControls(asked)} ${recorded.status}  from connection ${recorded.source.uid}`, false);
      if (!(await play(wire, head, await index.connectionOf(recorded), recorded, report))) return;
    }
  } catch (error) {
    if (!(error instanceof HttpError)) throw error;
    stream.write(serializeAnswer(refusal(error.status, error.message)));
  } finally {
    wire.release();
  }
}
