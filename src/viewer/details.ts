/** All that the page shows of one request or connection, besides its files. */
import type { Connection } from '../capture/connection.js';
import { escapeControls } from '../content/escape.js';
import type { Header } from '../content/headers.js';
import { endingOf } from '../content/media-type.js';
import { headerText } from '../content/text.js';
import { hasMessages } from '../inspect/exchanges/messages.js';
import { endTimeOf, type Half, type Pair, trailersOf, verdictOf } from '../inspect/exchanges/pairing.js';
import { rowOf } from '../inspect/requests/rows.js';
import { type TranscriptOptions, transcript } from '../inspect/transcript/transcript.js';
import { startLine } from '../protocols/http1/head.js';
import { requestItem } from './lists.js';
import type { Opened } from './opened.js';
import type { ConnectionDetail, ConnectionItem, Field, HalfDetail, Phase, RequestDetail } from './shapes.js';

const MAX_TEXT = 64 * 1024;
const MAX_TRANSCRIPT = 256 * 1024;

const ENDINGS: Record<string, string> = {
  'client-end': 'the client closed the connection',
  'server-end': 'the server closed the connection',
  'client-reset': 'the client reset the connection',
  'server-reset': 'the server reset the connection',
  shutdown: 'the proxy was stopped',
  error: 'the connection failed',
};

function shown(latin1: string): string {
  const text = escapeControls(headerText(latin1.slice(0, MAX_TEXT)), '\n\t');
  return latin1.length > MAX_TEXT ? `${text}…` : text;
}

export const fieldsOf = (headers: Header[]): Field[] => headers.map(([name, value]) => [shown(name), shown(value)]);

const present = (fields: [string, string | false | undefined][]): Field[] =>
  fields.flatMap(([name, value]): Field[] => (value ? [[name, escapeControls(value)]] : []));

function howItEnded({ status, reason = '' }: Connection): string | undefined {
  if (status === 'closed') return Object.hasOwn(ENDINGS, reason) ? ENDINGS[reason] : reason;
  return status === 'interrupted' ? 'the recording ends here' : undefined;
}

function factsOf(connection: Connection): Field[] {
  const { client, server, address, mode, tls, via, source, redacted, truncated } = connection;
  return present([
    ['Client', client],
    ['Server', address && address !== server ? `${server} (${address})` : server],
    ['Mode', tls ? `${mode}, inside TLS` : mode],
    ['Via', via],
    ['Made from', source],
    ['Secrets', redacted && 'masked'],
    ['Recording', truncated && 'some traffic is missing'],
    ['End', howItEnded(connection)],
  ]);
}

function halfDetail(half: Half, path: string): HalfDetail {
  const { line, headers, contentType } = half.start;
  const body = half.bodySize > 0 ? `${path}.body.${endingOf(contentType)}` : undefined;
  return { line: shown(line), headers: fieldsOf(headers), trailers: fieldsOf(trailersOf(half)), body };
}

function phasesOf(pair: Pair): Phase[] {
  const { request, response, stoppedAt } = pair;
  const phase = (name: string, start: Date, end: Date): Phase => ({ name, start: +start, end: Math.max(+start, +end) });
  const sending = phase('Sending', request.time, request.endTime);
  if (!response) return stoppedAt ? [sending, phase('Waiting', request.endTime, stoppedAt)] : [sending];
  const waitsFrom = new Date(Math.min(+request.endTime, +response.time));
  const receiving = phase('Receiving', response.time, stoppedAt ? endTimeOf(pair) : response.endTime);
  return [sending, phase('Waiting', waitsFrom, response.time), receiving];
}

function causesOf(connection: Connection, pair: Pair): string[] {
  const { request, response, ending } = pair;
  const verdict = verdictOf(pair);
  const said = verdict?.detail === undefined ? response?.start.line : `${verdict.status} ${verdict.detail}`.trim();
  const lack = response ? 'The answer was cut off' : 'There is no answer';
  const why = ending?.note ?? request.end?.note ?? howItEnded(connection);
  return [
    verdict?.failed && `The answer is ${shown(said ?? String(verdict.status))}`,
    !ending?.complete && escapeControls(why ? `${lack}: ${why}` : lack),
    connection.error && escapeControls(connection.error),
  ].filter((cause) => typeof cause === 'string');
}

export function requestDetail({ connection, pair, isLive }: Opened): RequestDetail {
  const row = rowOf(connection, pair);
  return {
    item: requestItem(row, MAX_TEXT),
    facts: [['Protocol', row.protocol], ...factsOf(connection)],
    request: halfDetail(pair.request, `${row.id}/request`),
    interim: pair.interim.map((head) => ({
      line: shown(startLine(head)),
      headers: fieldsOf(head.headers),
      trailers: [],
    })),
    response: pair.response && halfDetail(pair.response, `${row.id}/response`),
    phases: phasesOf(pair),
    causes: row.failed ? causesOf(connection, pair) : [],
    hasMessages: hasMessages(pair),
    mayRepeat: pair.request.start.head !== undefined,
    isLive,
  };
}

export async function connectionDetail(
  connection: Connection,
  item: ConnectionItem,
  options: TranscriptOptions,
): Promise<ConnectionDetail> {
  let text = '';
  for await (const piece of transcript(connection, options)) {
    text += piece;
    if (text.length > MAX_TRANSCRIPT) break;
  }
  return {
    item,
    facts: factsOf(connection),
    causes: [connection.error, connection.damage].flatMap((cause) => (cause ? [escapeControls(cause)] : [])),
    transcript: text.slice(0, MAX_TRANSCRIPT),
    isCut: text.length > MAX_TRANSCRIPT,
    isLive: connection.status === 'open',
  };
}
