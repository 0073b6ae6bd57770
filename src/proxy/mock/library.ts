import { createHash, type Hash } from 'node:crypto';
import type { Archive, ListOptions } from '../../capture/archive.js';
import type { Connection } from '../../capture/connection.js';
import { isData } from '../../capture/format.js';
import { asError } from '../../fs/errors.js';
import { type Exchange, exchanges } from '../../inspect/exchanges.js';
import { type Header, headerValue, type RequestHead, splitTarget } from '../../inspect/head.js';
import { headerText } from '../../inspect/text.js';

/** A recorded exchange that has an answer. */
export interface Take {
  connection: Connection;
  exchange: Exchange & Required<Pick<Exchange, 'response'>>;
}

/** The takes of one method, target and body. They are all under `ANY_HOST`, and each also under its own host. */
interface Series {
  line: string;
  queues: Map<string | undefined, { takes: Take[]; next: number }>;
}

const ANY_HOST = '*';

const pathOf = ({ target }: RequestHead): string => splitTarget(target)?.path ?? target;
const lineOf = (head: RequestHead): string => `${head.method} ${pathOf(head)}`;

/** Sums up a decoded body. The boundary of a multipart body is left out, since clients choose a new one each time. */
export async function digestOf(head: { headers: Header[] }, body: AsyncIterable<Buffer>): Promise<string> {
  const boundary = /^multipart\/.*boundary="?([^";]+)/i.exec(headerValue(head, 'content-type') ?? '')?.[1];
  const hash: Hash = createHash('sha256');
  let held = '';
  for await (const piece of body) {
    if (!boundary) {
      hash.update(piece);
      continue;
    }
    const text = (held + piece.toString('latin1')).replaceAll(boundary, '');
    held = text.slice(-boundary.length);
    hash.update(text.slice(0, text.length - held.length), 'latin1');
  }
  return hash.update(held, 'latin1').digest('base64');
}

/** How alike two request lines are: the letter pairs that they share, and how far they begin alike. */
function likeness(a: string, b: string): number {
  const pairs = (text: string): Set<string> => new Set(Array.from(text, (_, i) => text.slice(i, i + 2)));
  const [ofA, ofB] = [pairs(a), pairs(b)];
  const samePath = a.replace(/^\S+ |\?.*/g, '') === b.replace(/^\S+ |\?.*/g, '');
  return Number(samePath) + (2 * [...ofA].filter((pair) => ofB.has(pair)).length) / (ofA.size + ofB.size);
}

/** What a mock can answer from. */
export class Library {
  /** The connections that hold something other than HTTP. */
  readonly scripts: Connection[] = [];
  readonly #series = new Map<string, Series>();
  readonly #used = new Set<Take>();

  get hasHttp(): boolean {
    return this.#series.size > 0;
  }

  async add(connection: Connection): Promise<void> {
    let isHttp = false;
    for await (const exchange of exchanges(connection, { keptBody: 1024 })) {
      const { request, response } = exchange;
      isHttp = true;
      // A challenge of the recording proxy was no answer of the server.
      if (!response || (response.status === 407 && connection.mode === 'http')) continue;
      const key = `${lineOf(request)} ${await digestOf(request, request.body())}`;
      const series: Series = this.#series.get(key) ?? { line: lineOf(request), queues: new Map() };
      const take = { connection, exchange: { ...exchange, response } };
      for (const host of new Set([ANY_HOST, headerValue(request, 'host')])) {
        if (!series.queues.has(host)) series.queues.set(host, { takes: [], next: 0 });
        series.queues.get(host)?.takes.push(take);
      }
      this.#series.set(key, series);
    }
    const spoke = (await connection.segments()).some(({ kind }) => isData(kind));
    if (!isHttp && spoke && connection.reason !== 'error') this.scripts.push(connection);
  }

  /** The next take for a request. After the last, the last is repeated. Takes for the same host come first. */
  take(head: RequestHead, digest: string): Take | undefined {
    const queues = this.#series.get(`${lineOf(head)} ${digest}`)?.queues;
    const any = queues?.get(ANY_HOST);
    // As a proxy it stands for many hosts, and must not answer for one with what another said.
    const asProxy = splitTarget(head.target) && any?.takes[0]?.connection.mode !== 'tcp';
    const queue = queues?.get(headerValue(head, 'host')) ?? (asProxy ? undefined : any);
    if (!queue) return undefined;
    const { takes } = queue;
    if (queue.next === 0) takes.sort((a, b) => +a.exchange.request.time - +b.exchange.request.time);
    while (queue.next < takes.length - 1 && this.#used.has(takes[queue.next] as Take)) queue.next++;
    const take = takes[queue.next] as Take;
    this.#used.add(take);
    return take;
  }

  /** Names the recording that comes closest to a request which has none. */
  nearest(head: RequestHead): string {
    const line = lineOf(head).slice(0, 2000);
    const scored = [...this.#series.values()].map((series) => ({
      series,
      score: likeness(line, series.line.slice(0, 2000)),
    }));
    const best = scored.sort((a, b) => b.score - a.score)[0]?.series;
    const take = best?.queues.get(ANY_HOST)?.takes[0];
    if (!best || !take) return 'The archive holds no HTTP exchange';
    const where = `connection ${take.connection.uid}, exchange ${take.exchange.index}`;
    return `The nearest is ${headerText(best.line)} (${where})${best.line === lineOf(head) ? ', which has another body or host' : ''}`;
  }
}

/** Reads all of an archive, or the connections that `uids` name. */
export async function loadLibrary(
  archive: Archive,
  uids: readonly number[] | undefined,
  { onError }: ListOptions,
): Promise<Library> {
  const library = new Library();
  const connections = uids?.length
    ? await Promise.all(uids.map((uid) => archive.connection(uid)))
    : archive.connections({ onError });
  for await (const connection of connections) {
    const damage = onError && (await connection.check().catch(() => undefined));
    if (damage) onError(new Error(damage));
    await library.add(connection).catch((error) => (onError ? onError(asError(error)) : Promise.reject(error)));
  }
  return library;
}
