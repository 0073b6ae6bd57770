/** Sorts TCP segments into connections, and holds only so many of those at once. */

import { formatAddress } from '../../content/addresses.js';
import type { ConnectionDraft, ImportIndex } from '../imported/index.js';
import { readComment } from './comment.js';
import { Flow } from './flow.js';
import type { Frame } from './frames.js';
import type { TcpSegment } from './segments.js';

/** A connection that may get more segments. Side 0 sent its `first`. */
interface Tracked {
  flow: Flow;
  draft: ConnectionDraft;
  first: TcpSegment;
  comment: string | undefined;
  /** Which side its bytes make out to be the client. */
  seemingClient: number | undefined;
  /** The count of all segments when its latest came. */
  seenAt: number;
}

const MAX_OPEN = 50_000;
/** So many closed connections stay, for the retransmissions that may follow. */
const RECENTLY_CLOSED = 2048;
/** The most segments that wait behind holes, in all connections. */
const MAX_WAITING = 100_000;
const CLIENT_START = /^(?:(?:GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS|CONNECT|PRI) \S|\x16\x03...\x01)/s;
const SERVER_START = /^(?:HTTP\/1\.\d \d|\x16\x03...\x02|\+OK\r\n|\+PONG\r\n|-ERR )/s;
const START_SIZE = 12;

const endpointOf = (address: string, port: number): string => address + String.fromCharCode(port);

/** Tells by its first bytes whether the client or the server sent a segment. */
function isFromClient({ position, size }: TcpSegment, { bytes, base }: Frame): boolean | undefined {
  if (size === 0 || position < base) return undefined;
  const start = bytes.toString('latin1', position - base, position - base + Math.min(size, START_SIZE));
  return CLIENT_START.test(start) || (SERVER_START.test(start) ? false : undefined);
}

export class FlowTable {
  /** The bytes that the capture lacks, the connections that lack any, and those that had to be let go while open. */
  readonly totals = { missing: 0, incomplete: 0, evicted: 0 };
  /** By both endpoints, the lower first. */
  readonly #tracked = new Map<string, Tracked>();
  #segments = 0;
  #waiting = 0;
  #sweepAt = 2 * RECENTLY_CLOSED;

  constructor(private readonly index: ImportIndex) {}

  add(segment: TcpSegment, frame: Frame): void {
    const from = endpointOf(segment.from, segment.fromPort);
    const to = endpointOf(segment.to, segment.toPort);
    const key = from < to ? from + to : to + from;
    let tracked = this.#tracked.get(key);
    let side = tracked?.first.fromPort === segment.fromPort && tracked.first.from === segment.from ? 0 : 1;
    if (!tracked || tracked.flow.isOfAnother(side, segment)) {
      if (tracked) this.#finish(key, tracked);
      if (this.#tracked.size >= this.#sweepAt) this.#sweep();
      const draft = this.index.begin(segment.time);
      tracked = {
        flow: new Flow(draft),
        draft,
        first: segment,
        comment: frame.comment,
        seemingClient: undefined,
        seenAt: 0,
      };
      this.#tracked.set(key, tracked);
      side = 0;
    }
    const { flow } = tracked;
    tracked.seenAt = this.#segments++;
    this.#waiting -= flow.waitingCount;
    flow.add(side, segment);
    this.#waiting += flow.waitingCount;
    if (flow.clientSide === undefined && tracked.seemingClient === undefined) {
      const fromClient = isFromClient(segment, frame);
      if (fromClient !== undefined) tracked.seemingClient = fromClient ? side : 1 - side;
    }
    if (this.#waiting > MAX_WAITING) this.#giveUpHoles();
  }

  finishAll(): void {
    for (const [key, tracked] of this.#tracked) this.#finish(key, tracked);
  }

  #giveUpHoles(): void {
    for (const { flow } of this.#tracked.values()) if (flow.waitingCount > 0) flow.giveUpHoles();
    this.#waiting = 0;
  }

  /** Lets go of the closed connections but the latest, and if there are too many open ones, of those silent longest. */
  #sweep(): void {
    const latestFirst = [...this.#tracked].sort((a, b) => b[1].seenAt - a[1].seenAt);
    const closed = latestFirst.filter(([, { flow }]) => flow.isClosed);
    const open = latestFirst.filter(([, { flow }]) => !flow.isClosed);
    const evicted = open.slice(MAX_OPEN);
    for (const [key, tracked] of [...closed.slice(RECENTLY_CLOSED), ...evicted]) this.#finish(key, tracked);
    this.totals.evicted += evicted.length;
    this.#sweepAt = Math.floor(1.2 * this.#tracked.size) + RECENTLY_CLOSED;
  }

  #finish(key: string, { flow, draft, first, comment, seemingClient }: Tracked): void {
    const described = readComment(comment);
    // With nothing else to go by, the server has the lower port.
    const byPort = first.fromPort >= first.toPort ? 0 : 1;
    const clientSide = flow.clientSide ?? (described ? 0 : (seemingClient ?? byPort));
    const addresses = [formatAddress(first.from, first.fromPort), formatAddress(first.to, first.toPort)];
    const midstream = flow.clientSide === undefined || undefined;
    const opening = { client: addresses[clientSide], server: addresses[1 - clientSide], ...described, midstream };
    this.#waiting -= flow.waitingCount;
    draft.finish({ clientSide, opening, ending: flow.finish(clientSide) });
    this.#tracked.delete(key);
    this.totals.missing += flow.missing;
    if (flow.missing > 0) this.totals.incomplete++;
  }
}
