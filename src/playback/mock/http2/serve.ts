/** Answers the requests of HTTP/2, and so the calls of gRPC. */
import { createServer, type IncomingHttpHeaders, type ServerHttp2Stream } from 'node:http2';
import type { Duplex } from 'node:stream';
import type { Segment } from '../../../capture/segments.js';
import { decodeContent } from '../../../content/codings.js';
import { type Header, headerValue } from '../../../content/headers.js';
import { messageOf } from '../../../fs/errors.js';
import { trailersOf } from '../../../inspect/exchanges/pairing.js';
import { revisit } from '../../../inspect/exchanges/revisit.js';
import type { Boundary } from '../../../net/boundary.js';
import { bridged } from '../../../net/bridge.js';
import type { RequestHead } from '../../../protocols/heads.js';
import { sendAll } from '../../inbox.js';
import { bodyOf, headersOf, hintsOf, mustDecode } from '../answer.js';
import { type ByteRecording, playScript } from '../bytes/play.js';
import { MISS_STATUS } from '../http1/serve.js';
import { ANY_MASK } from '../matching/masks.js';
import { readBody, routeOf } from '../matching/meaning.js';
import { describeMiss } from '../matching/misses.js';
import { Pace } from '../pace.js';
import { type Recorded, responseEnding } from '../recorded.js';
import { type Mock, reportAnswer, type Session } from '../session.js';
import { Http2Fetcher } from './fetch.js';
import { fromNode, toNode } from './heads.js';

const UNIMPLEMENTED = '12';

/** A stream in which both sides took turns. */
type Dialogue = ByteRecording & { recorded: Recorded };

function endWith(stream: ServerHttp2Stream, trailers: Header[]): void {
  stream.once('wantTrailers', () => stream.sendTrailers(toNode(trailers))).end();
}

/** One that its client had left stays open. */
function finish(stream: ServerHttp2Stream, recorded: Recorded): void {
  const fate = responseEnding(recorded);
  if (fate === 'whole') endWith(stream, trailersOf(recorded.pair.response));
  else if (fate !== 'left') stream.write('', () => stream.destroy(new Error('the recorded answer is cut off')));
}

function refuse(stream: ServerHttp2Stream, head: RequestHead, miss: string, mock: Mock): void {
  mock.report(miss, true);
  if (stream.destroyed) return;
  const isGrpc = headerValue(head, 'content-type')?.startsWith('application/grpc');
  const status: Header[] = [
    ['grpc-status', UNIMPLEMENTED],
    [
      'grpc-message',
      Buffer.from(`ebfs: ${miss}`)
        .toString()
        .replace(/[^ -$&-~]+/g, encodeURIComponent),
    ],
  ];
  const headers = {
    ':status': isGrpc ? 200 : MISS_STATUS,
    'content-type': isGrpc ? 'application/grpc' : 'text/plain; charset=utf-8',
  };
  if (!stream.headersSent) stream.respond({ ...headers, 'x-ebfs-mock': 'miss' }, { waitForTrailers: true });
  if (!isGrpc && stream.writable) stream.write(`ebfs: ${miss}\n`);
  endWith(stream.resume(), isGrpc ? status : []);
}

async function play(stream: ServerHttp2Stream, head: RequestHead, recorded: Recorded, mock: Mock): Promise<void> {
  const { pair, response } = recorded;
  const pace = new Pace(mock.realtime).from(pair.request.endTime);
  const isDecoded = mustDecode(recorded, head);
  reportAnswer(mock, head, recorded);
  await pace.until(pair.response.time);
  if (stream.destroyed) return;
  for (const { status, headers } of hintsOf(recorded))
    stream.additionalHeaders({ ...toNode(headers), ':status': status });
  const { hasBody } = pair.response.start;
  stream.respond(
    { ...toNode(headersOf(recorded, isDecoded)), ':status': response.status },
    { endStream: !hasBody, waitForTrailers: hasBody },
  );
  if (!hasBody) return;
  await sendAll(stream, bodyOf(recorded, isDecoded, pace));
  if (!stream.destroyed) finish(stream, recorded);
}

async function dialogueOf(recorded: Recorded): Promise<Dialogue> {
  const { connection, pair } = recorded;
  const turns = new Map<Segment, Buffer>();
  for await (const event of revisit(connection, pair.index)) {
    if (event.type !== 'body') continue;
    const { direction: kind, time, data } = event;
    turns.set({ number: turns.size, kind, path: '', size: data.length, time, marks: [] }, Buffer.from(data));
  }
  const endsFirst = pair.request.end?.complete && pair.request.endTime <= pair.response.endTime;
  return {
    recorded,
    uid: connection.uid,
    reason: endsFirst || responseEnding(recorded) === 'left' ? 'client-end' : 'server-end',
    segments: async () => [...turns.keys()],
    masksIn(turn) {
      const masks = connection.redacted ? (turns.get(turn) as Buffer).toString('latin1').matchAll(ANY_MASK) : [];
      return Array.from(masks, ({ 0: mask, index }) => ({ start: index, end: index + mask.length }));
    },
    async *read(turn, { start, end } = {}) {
      yield (turns.get(turn) as Buffer).subarray(start, end);
    },
  };
}

/** For each mock, the dialogues of a host and route in the order in which they are preferred. */
const dialogues = new WeakMap<Mock['matcher'], Map<string, Promise<Dialogue[]>>>();

/** Its client may wait for a part of the answer before it goes on, so the request cannot be read first. */
async function converse(stream: ServerHttp2Stream, head: RequestHead, { mock, origin }: Session): Promise<boolean> {
  const known = dialogues.get(mock.matcher) ?? new Map<string, Promise<Dialogue[]>>();
  const key = `${headerValue(head, 'host')} ${routeOf(head)}`;
  const load = async () =>
    Promise.all((await mock.matcher.allOf(routeOf(head), { head, viaProxy: origin !== undefined })).map(dialogueOf));
  const loading = known.get(key) ?? load();
  dialogues.set(mock.matcher, known.set(key, loading));
  const all = await loading;
  const first = all.find(({ recorded }) => recorded.pair.response.start.hasBody)?.recorded;
  if (!first || stream.destroyed) return false;
  stream.respond({ ...toNode(headersOf(first, false)), ':status': first.response.status }, { waitForTrailers: true });
  const { played, miss } = await playScript(stream, all, [...all], mock.realtime);
  if (!played) refuse(stream, head, `${mock.secrets.brief(head)}: ${miss}`, mock);
  else {
    reportAnswer(mock, head, played.recorded);
    if (!stream.destroyed) finish(stream.resume(), played.recorded);
  }
  return true;
}

async function answer(
  stream: ServerHttp2Stream,
  fields: IncomingHttpHeaders,
  session: Session,
  fetcher?: Http2Fetcher,
): Promise<void> {
  const { mock, origin } = session;
  const { matcher } = mock;
  const head = fromNode(fields);
  const sent: Buffer[] = [];
  mock.secrets.hear(head);
  const fetch = (): Promise<void> | undefined =>
    fetcher
      ?.fetch(stream, fields, sent)
      .catch((error) =>
        refuse(stream, head, `no recording of ${mock.secrets.brief(head)}, and ${messageOf(error)}`, mock),
      );
  const isInteractive = matcher.index.isInteractive(routeOf(head));
  if (isInteractive && (await converse(stream, head, session))) return;
  const isKnown = !isInteractive && matcher.index.hasRoute(routeOf(head));
  if (!isKnown && fetcher) return fetch();
  async function* pieces(): AsyncGenerator<Buffer> {
    // The client of a call that is not known at all may wait for an answer before it ends.
    for await (const piece of isKnown ? stream.iterator({ destroyOnReturn: false }) : []) {
      if (fetcher) sent.push(piece);
      yield piece;
    }
  }
  const body = await readBody(head, decodeContent(head, pieces())).catch(() => undefined);
  if (!body) return;
  const asked = { head, meaning: matcher.index.meaningOf(head, body), viaProxy: origin !== undefined };
  const recorded = await matcher.next(asked);
  if (recorded) return play(stream, head, recorded, mock);
  return fetch() ?? refuse(stream, head, await describeMiss(asked, matcher.index, mock.secrets), mock);
}

/** Serves a client that has begun with the preface, until it leaves. */
export function serveHttp2(client: Duplex, session: Session, boundary: Boundary): Promise<void> {
  const { mock, origin } = session;
  const fetcher = origin && mock.recordMissing && new Http2Fetcher(session, origin);
  const server = createServer({ settings: { enablePush: false } });
  server.on('stream', (stream, fields) => {
    stream.on('error', () => {});
    boundary.run(() =>
      answer(stream, fields, session, fetcher).catch((error) => stream.destroyed || Promise.reject(error)),
    );
  });
  const bridge = bridged(client);
  server.on('sessionError', () => {}).emit('connection', bridge);
  return new Promise<void>((resolve) => bridge.once('end', resolve).once('close', resolve)).finally(() =>
    fetcher?.close(),
  );
}
