import { createHash, type Hash } from 'node:crypto';
import type { Archive, ConnectionDir, ListOptions } from '../../capture/archive.js';
import { type Connection, hasGaps, readConnection } from '../../capture/connection.js';
import { isData } from '../../capture/format.js';
import { isSmall } from '../../capture/preload.js';
import { type Header, headerValue } from '../../content/headers.js';
import { headerText } from '../../content/text.js';
import { asError } from '../../fs/errors.js';
import type { FS } from '../../fs/types.js';
import { bodyAtHand, decodedBody, endOffsetOf } from '../../inspect/bodies.js';
import type { Half } from '../../inspect/pairing.js';
import { keepsAlive } from '../../net/hop.js';
import {
  isWebSocketAnswer,
  type RequestHead,
  type ResponseHead,
  responseFraming,
  splitTarget,
  switchesProtocol,
} from '../../protocols/http1/head.js';
import { playablePairs } from '../exchanges.js';
import { likenessTo } from './likeness.js';
import { NumberTable } from './number-table.js';

/** Where exchanges were recorded. */
interface Source extends ConnectionDir {
  mode: string;
  /** Kept only if it is large, and so slow to read again. */
  connection: Connection | undefined;
}

/** What a connection goes on with after an answer. */
const SEQUELS = ['request', 'close', 'websocket', 'bytes'] as const;
type Sequel = (typeof SEQUELS)[number];

/** `previous` is the row that was added before with the same method, target and body. The offsets count the bytes of one direction. */
const COLUMNS = [
  ...(['source', 'index', 'time', 'host', 'status', 'sequel', 'previous'] as const),
  ...(['requestEnd', 'responseStart', 'responseHeadSize', 'responseEnd'] as const),
];
type Column = (typeof COLUMNS)[number];
const NO_ROW = -1;

/** A recorded exchange that has an answer. It holds no traffic, only where that lies. */
export interface RecordedExchange extends Record<Exclude<Column, 'source' | 'sequel'>, number> {
  row: number;
  source: Source;
  sequel: Sequel;
}

/** The answers to a request in order of time, and the place of the next. */
interface Queue {
  exchanges: RecordedExchange[];
  next: number;
}

const ANY_HOST = -1;
const NO_BODY = '';
/** How many small connections stay in memory once they have answered. */
const RECENT_CONNECTIONS = 256;

const pathOf = ({ target }: RequestHead): string => splitTarget(target)?.path ?? target;
const lineOf = (head: RequestHead): string => `${head.method} ${pathOf(head)}`;

/** Sums up a decoded body. The boundary of a multipart body is left out, since clients choose a new one each time. */
export async function digestOf(head: { headers: Header[] }, body: AsyncIterable<Buffer> | Buffer[]): Promise<string> {
  const boundary = /^multipart\/.*boundary="?([^";]+)/i.exec(headerValue(head, 'content-type') ?? '')?.[1];
  let hash: Hash | undefined;
  let held = '';
  for await (const piece of body) {
    if (piece.length === 0) continue;
    hash ??= createHash('sha256');
    if (!boundary) {
      hash.update(piece);
      continue;
    }
    const text = (held + piece.toString('latin1')).replaceAll(boundary, '');
    held = text.slice(-boundary.length);
    hash.update(text.slice(0, text.length - held.length), 'latin1');
  }
  return hash?.update(held, 'latin1').digest('base64') ?? NO_BODY;
}

function sequelOf({ method }: RequestHead, response: ResponseHead, { end }: Half): Sequel {
  if (isWebSocketAnswer(response)) return 'websocket';
  if (switchesProtocol(response, method)) return 'bytes';
  const isDelimited = end?.complete && responseFraming(response, method) !== 'close';
  return isDelimited && keepsAlive(response) ? 'request' : 'close';
}

/** The exchanges for each host, and all of them under `ANY_HOST`. */
function queuesOf(all: RecordedExchange[]): Map<number | undefined, Queue> {
  all.sort((a, b) => a.time - b.time);
  const queues = new Map<number | undefined, Queue>();
  for (const exchange of all) {
    const queue = queues.get(exchange.host) ?? { exchanges: [], next: 0 };
    queue.exchanges.push(exchange);
    queues.set(exchange.host, queue);
  }
  return queues.set(ANY_HOST, { exchanges: all, next: 0 });
}

/** What a mock can answer from. */
export class MockIndex {
  /** The connections that hold something other than HTTP. */
  readonly scripts: Connection[] = [];
  readonly #table = new NumberTable(COLUMNS);
  readonly #sources: Source[] = [];
  /** The last row that was added for each key: a request line, a space, and the digest of the body. */
  readonly #latest = new Map<string, number>();
  /** Made for a key when it is first asked for, if it has several answers. */
  readonly #queues = new Map<string, Map<number | undefined, Queue>>();
  readonly #hosts = new Map<string | undefined, number>();
  readonly #used = new Set<number>();
  readonly #recent = new Map<Source, Connection>();

  constructor(private readonly fsys: FS) {}

  get hasHttp(): boolean {
    return this.#latest.size > 0;
  }

  async add(connection: Connection): Promise<void> {
    const { uid, path, mode } = connection;
    const source = this.#sources.length;
    this.#sources.push({ uid, path, mode, connection: isSmall(connection) ? undefined : connection });
    let isHttp = false;
    for await (const batch of playablePairs(connection, 1024)) {
      for (const { index, request, response } of batch) {
        const asked = request.start.head as RequestHead;
        const answer = response?.start.head;
        isHttp = true;
        // A challenge of the recording proxy was no answer of the server.
        if (!answer || (answer.status === 407 && mode === 'http')) continue;
        const body = request.bodySize > 0 ? bodyAtHand(request, {}) : undefined;
        const digest =
          request.bodySize > 0 ? await digestOf(asked, body ? [body] : decodedBody(connection, request, {})) : NO_BODY;
        // Joining makes a string of its own, which does not keep the whole head alive.
        const key = [lineOf(asked), digest].join(' ');
        const row = this.#table.add({
          source,
          index,
          time: request.time.getTime(),
          host: this.#numberOf(headerValue(asked, 'host')),
          status: answer.status,
          sequel: SEQUELS.indexOf(sequelOf(asked, answer, response)),
          requestEnd: endOffsetOf(request),
          responseStart: response.start.offset,
          responseHeadSize: response.start.size,
          responseEnd: endOffsetOf(response),
          previous: this.#latest.get(key) ?? NO_ROW,
        });
        this.#latest.set(key, row);
      }
    }
    if (isHttp || connection.reason === 'error') return;
    if (await hasGaps(connection)) return;
    if ((await connection.segments()).some(({ kind }) => isData(kind))) this.scripts.push(connection);
  }

  #numberOf(host: string | undefined): number {
    if (!this.#hosts.has(host)) this.#hosts.set(host, this.#hosts.size);
    return this.#hosts.get(host) as number;
  }

  /** In the order in which they were added. */
  #exchangesOf(key: string): RecordedExchange[] {
    const found: RecordedExchange[] = [];
    for (let row = this.#latest.get(key) ?? NO_ROW; row !== NO_ROW; ) {
      const values = this.#table.get(row);
      found.push({
        ...values,
        row,
        source: this.#sources[values.source] as Source,
        sequel: SEQUELS[values.sequel] as Sequel,
      });
      row = values.previous;
    }
    return found.reverse();
  }

  /** The next answer to a request. After the last, the last is repeated. Those from the same host come first. */
  next(head: RequestHead, digest: string): RecordedExchange | undefined {
    const key = `${lineOf(head)} ${digest}`;
    const queues = this.#queues.get(key) ?? queuesOf(this.#exchangesOf(key));
    const any = queues.get(ANY_HOST) as Queue;
    if (any.exchanges.length === 0) return undefined;
    if (any.exchanges.length > 1) this.#queues.set(key, queues);
    // As a proxy it stands for many hosts, and must not answer for one with what another said.
    const asProxy = splitTarget(head.target) && any.exchanges[0]?.source.mode !== 'tcp';
    const queue = queues.get(this.#hosts.get(headerValue(head, 'host'))) ?? (asProxy ? undefined : any);
    if (!queue) return undefined;
    const current = (): RecordedExchange => queue.exchanges[queue.next] as RecordedExchange;
    while (queue.next < queue.exchanges.length - 1 && this.#used.has(current().row)) queue.next++;
    this.#used.add(current().row);
    return current();
  }

  /** The connection that holds the bytes of `exchange`. */
  async connectionOf({ source }: RecordedExchange): Promise<Connection> {
    if (source.connection) return source.connection;
    const connection = this.#recent.get(source) ?? (await readConnection(this.fsys, source.path, source.uid));
    if (!connection) throw new Error(`connection ${source.uid} is no longer in the archive`);
    this.#recent.set(source, connection);
    if (this.#recent.size > RECENT_CONNECTIONS) this.#recent.delete(this.#recent.keys().next().value as Source);
    return connection;
  }

  /** Names the recording that comes closest to a request which has none. */
  nearest(head: RequestHead): string {
    const likeness = likenessTo(lineOf(head));
    let best = { key: '', score: -1 };
    for (const key of this.#latest.keys()) {
      const score = likeness(key, key.lastIndexOf(' '));
      if (score > best.score) best = { key, score };
    }
    const [first] = this.#exchangesOf(best.key);
    if (!first) return 'The archive holds no HTTP exchange';
    const line = best.key.slice(0, best.key.lastIndexOf(' '));
    const difference = line === lineOf(head) ? ', which has another body or host' : '';
    return `The nearest is ${headerText(line)} (connection ${first.source.uid}, exchange ${first.index})${difference}`;
  }
}

/** Reads all of an archive, or the connections that `uids` name. */
export async function loadIndex(
  archive: Archive,
  uids: readonly number[] | undefined,
  { onError }: ListOptions,
): Promise<MockIndex> {
  const index = new MockIndex(archive.fsys);
  const connections = uids?.length
    ? await Promise.all(uids.map((uid) => archive.connection(uid)))
    : archive.connections({ onError });
  for await (const connection of connections) {
    const damage = onError && (await connection.check().catch(() => undefined));
    if (damage) onError(new Error(damage));
    await index.add(connection).catch((error) => (onError ? onError(asError(error)) : Promise.reject(error)));
  }
  return index;
}
