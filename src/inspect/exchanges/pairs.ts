import type { Connection } from '../../capture/connection.js';
import type { Protocol } from '../../protocols/protocol.js';
import { TrafficDecoder } from '../../protocols/traffic.js';
import { eventBatches } from './events.js';
import { type Pair, Pairing } from './pairing.js';

/** Options of `pairBatches`. */
export interface PairOptions {
  keptBody?: number;
  /** The default is one for all protocols. */
  decoder?: TrafficDecoder;
}

/** Once this many finished exchanges wait behind one that is not, we read ahead to see how that one ends. */
const MAX_BLOCKED = 4000;

/** Notes that an exchange which nothing else has ended waited until its connection did. */
export function withStop(pair: Pair, connection: Connection, decoder: TrafficDecoder): Pair {
  if (pair.ending?.complete || pair.ending?.note) return pair;
  // In a recording that has stopped early, the answer may well have come.
  pair.stoppedAt = decoder.disconnectedAt ?? (connection.truncated ? undefined : connection.endTime);
  return pair;
}

/** The exchanges that very many later ones overtake, as they finally are. */
async function longLived(connection: Connection, protocols: readonly Protocol[]): Promise<Map<number, Pair>> {
  const pairing = new Pairing(0);
  const decoder = new TrafficDecoder(connection, protocols);
  const found = new Map<number, Pair>();
  const keep = (pairs: Pair[]): void => {
    for (const pair of pairs)
      if (pair.overtakenBy > MAX_BLOCKED / 2) found.set(pair.index, withStop(pair, connection, decoder));
  };
  for await (const events of eventBatches(connection, decoder)) keep(pairing.take(events));
  keep(pairing.rest());
  return found;
}

/** The exchanges of a connection in the order of their requests, in batches and in bounded memory. */
export async function* pairBatches(connection: Connection, options: PairOptions = {}): AsyncGenerator<Pair[]> {
  const { decoder = new TrafficDecoder(connection) } = options;
  const waiting: Pair[] = [];
  const pairing = new Pairing(options.keptBody, (pair) => waiting.push(pair));
  let foreseen: Map<number, Pair> | undefined;
  let blocked = 0;

  function takeReady(): Pair[] {
    const unready = waiting.findIndex(({ isDone, index }) => !isDone && !foreseen?.has(index));
    const ready = waiting.splice(0, unready < 0 ? waiting.length : unready);
    blocked = waiting.length === 0 ? 0 : Math.max(blocked - ready.length, 0);
    return ready.map((pair) => foreseen?.get(pair.index) ?? withStop(pair, connection, decoder));
  }

  for await (const events of eventBatches(connection, decoder)) {
    blocked += pairing.take(events).length;
    const ready = takeReady();
    if (ready.length > 0) yield ready;
    if (blocked > MAX_BLOCKED) foreseen ??= await longLived(connection, decoder.protocols);
    if (!decoder.isOver) continue;
    pairing.take(decoder.end(false));
    break;
  }
  pairing.rest();
  if (waiting.length > 0) yield takeReady();
}
