import type { Connection } from '../capture/connection.js';
import type { Protocol } from '../protocols/protocol.js';
import { TrafficDecoder } from '../protocols/traffic.js';
import { eventBatches } from './events.js';
import { type Pair, Pairing } from './pairing.js';

/** Options of `pairBatches`. */
export interface PairOptions {
  keptBody?: number;
  /** The default is all. */
  protocols?: readonly Protocol[];
}

/** Once this many finished exchanges wait behind one that is not, we read ahead to see how that one ends. */
const MAX_BLOCKED = 4000;

/** The exchanges that very many later ones overtake, as they finally are. */
async function longLived(connection: Connection, protocols: PairOptions['protocols']): Promise<Map<number, Pair>> {
  const pairing = new Pairing(0);
  const found = new Map<number, Pair>();
  const keep = (pairs: Pair[]): void => {
    for (const pair of pairs) if (pair.overtakenBy > MAX_BLOCKED / 2) found.set(pair.index, pair);
    pairing.begun.length = 0;
  };
  for await (const events of eventBatches(connection, new TrafficDecoder(connection, protocols)))
    keep(pairing.take(events));
  keep(pairing.rest());
  return found;
}

/** The exchanges of a connection in the order of their requests, in batches and in bounded memory. */
export async function* pairBatches(connection: Connection, options: PairOptions = {}): AsyncGenerator<Pair[]> {
  const decoder = new TrafficDecoder(connection, options.protocols);
  const pairing = new Pairing(options.keptBody);
  const waiting = pairing.begun;
  let foreseen: Map<number, Pair> | undefined;
  let blocked = 0;

  function takeReady(): Pair[] {
    const unready = waiting.findIndex(({ isDone, index }) => !isDone && !foreseen?.has(index));
    const ready = waiting.splice(0, unready < 0 ? waiting.length : unready);
    blocked = waiting.length === 0 ? 0 : Math.max(blocked - ready.length, 0);
    return foreseen ? ready.map((pair) => foreseen?.get(pair.index) ?? pair) : ready;
  }

  for await (const events of eventBatches(connection, decoder)) {
    blocked += pairing.take(events).length;
    const ready = takeReady();
    if (ready.length > 0) yield ready;
    if (blocked > MAX_BLOCKED) foreseen ??= await longLived(connection, options.protocols);
    if (!decoder.isOver) continue;
    pairing.take(decoder.end(false));
    break;
  }
  pairing.rest();
  if (waiting.length > 0) yield takeReady();
}
