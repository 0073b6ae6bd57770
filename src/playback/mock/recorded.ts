/** A recorded exchange, read again from the archive when it is needed. */

import type { ConnectionDir } from '../../capture/archive.js';
import { type Connection, readConnection } from '../../capture/connection.js';
import { isSmall } from '../../capture/preload.js';
import { mediumOf } from '../../content/views/table.js';
import type { FS } from '../../fs/types.js';
import { dropHeads, withHeads } from '../../inspect/exchanges/bookmark.js';
import type { Half, Pair } from '../../inspect/exchanges/pairing.js';
import { pairBatches } from '../../inspect/exchanges/pairs.js';
import { framedLength, hasCutHead, isFramed } from '../../protocols/events.js';
import type { RequestHead, ResponseHead } from '../../protocols/heads.js';

/** An exchange of HTTP that has an answer. */
export interface Recorded {
  connection: Connection;
  pair: Pair & { response: Half };
  request: RequestHead;
  response: ResponseHead;
}

/** How many connections stay in memory once they have answered. */
const RECENT_CONNECTIONS = 256;

export function recordedOf(connection: Connection, pair: Pair): Recorded | undefined {
  const request = pair.request.start.head;
  const response = pair.response?.start.head;
  if (hasCutHead(pair.request.start.wire) || hasCutHead(pair.response?.start.wire)) return undefined;
  return request && response && { connection, pair: pair as Recorded['pair'], request, response };
}

/**
 * How an answer ended: `whole`, `cut` by the server, `dropped` by the client or by the capture, or `left` by the client
 * while it was a stream of events that had no end of its own.
 */
export function responseEnding({
  connection,
  pair: { response, ending },
}: Recorded): 'whole' | 'cut' | 'dropped' | 'left' {
  const { reason = '' } = connection;
  const isServers = ending?.note ? ending.stop?.by === 'server' : reason.startsWith('server') || reason === 'error';
  const isStream = mediumOf(response.start.contentType)?.isStream && framedLength(response.start.wire) === undefined;
  const isOpenEnded = !ending?.complete || isFramed(response.start.wire, 'close');
  if (isStream && isOpenEnded && !isServers) return 'left';
  if (ending?.complete) return 'whole';
  return isServers ? 'cut' : 'dropped';
}

/** Tells whether the answer is empty only because the HAR that it comes from has not kept its body. */
export async function lacksBody({ connection, pair }: Recorded): Promise<boolean> {
  if (connection.source !== 'har' || pair.response.bodySize > 0) return false;
  for await (const { event, what } of connection.events()) {
    if (event === 'omitted' && what === 'the body of the response') return true;
  }
  return false;
}

async function pairsOf(connection: Connection): Promise<Map<number, Pair>> {
  const pairs = new Map<number, Pair>();
  const isKept = isSmall(connection);
  for await (const batch of pairBatches(connection, { keptBody: isKept ? undefined : 0 })) {
    for (const pair of batch) pairs.set(pair.index, isKept ? pair : dropHeads(pair));
  }
  return pairs;
}

export class RecordedLoader {
  readonly #recent = new Map<string, Promise<{ connection: Connection; pairs: Map<number, Pair> }>>();

  constructor(private readonly fsys: FS) {}

  async #read({ path, uid }: ConnectionDir) {
    const connection = await readConnection(this.fsys, path, uid);
    if (!connection) throw new Error(`connection ${uid} is no longer in the archive`);
    return { connection, pairs: await pairsOf(connection) };
  }

  /** `time` is that of the request. It tells the exchange from one that has taken its place. */
  async load(dir: ConnectionDir, index: number, time: number): Promise<Recorded> {
    const reading = this.#recent.get(dir.path) ?? this.#read(dir);
    this.#recent.delete(dir.path);
    this.#recent.set(dir.path, reading);
    if (this.#recent.size > RECENT_CONNECTIONS) this.#recent.delete(this.#recent.keys().next().value as string);
    reading.catch(() => this.#recent.delete(dir.path));
    const { connection, pairs } = await reading;
    const pair = pairs.get(index);
    const recorded = pair && recordedOf(connection, isSmall(connection) ? pair : await withHeads(connection, pair));
    if (recorded?.pair.request.time.getTime() !== time)
      throw new Error(`connection ${dir.uid} has changed since the mock started`);
    return recorded;
  }
}
