import type { ListOptions } from '../capture/archive.js';
import type { Connection } from '../capture/connection.js';
import { isSmall } from '../capture/preload.js';
import { asError } from '../fs/errors.js';

/** Connections to export, such as `archive.connections()`. */
export type Connections = AsyncIterable<Connection> | Iterable<Connection>;

/**
 * Gives the items of one connection, in order of time. Unless it `mayStream`, it must hold no open file and no traffic
 * while it waits with an item that is later than the one before.
 */
type ItemsOf<T> = (connection: Connection, mayStream: boolean) => AsyncGenerator<T>;

interface Source<T> {
  items: AsyncGenerator<T>;
  /** How much of the budget it takes. It is 0 unless it streams. */
  cost: number;
  /** Its place among the connections, which settles ties. */
  rank: number;
}

/** About how much memory the connections that are read as streams may hold at once. */
const STREAM_BUDGET = 64 * 2 ** 20;
/** A large connection also holds an open file, so it counts for more than its buffers. */
const LARGE_COST = STREAM_BUDGET / 16;

const costOf = (connection: Connection): number =>
  isSmall(connection) ? 8192 + 2 * connection.bytes + 512 * connection.segmentCount : LARGE_COST;

/** The latest first, so that the next is popped and its segments can then be freed. */
async function latestFirst(connections: Connections): Promise<Connection[]> {
  const all: Connection[] = [];
  for await (const connection of connections) all.push(connection);
  return all.sort((a, b) => +a.time - +b.time).reverse();
}

/** Merges the items of any number of connections by time. A connection is read only once its time has come. */
export async function* mergeByTime<T extends { time: number }>(
  connections: Connections,
  itemsOf: ItemsOf<T>,
  { onError }: ListOptions,
): AsyncGenerator<T> {
  const unread = await latestFirst(connections);
  /** The next item of each connection that has begun, the latest first. */
  const queue: { item: T; source: Source<T> }[] = [];
  let room = STREAM_BUDGET;
  let begun = 0;

  function enqueue(item: T, source: Source<T>): void {
    let low = 0;
    let high = queue.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      const other = queue[middle] as (typeof queue)[number];
      if ((other.item.time - item.time || other.source.rank - source.rank) > 0) low = middle + 1;
      else high = middle;
    }
    queue.splice(low, 0, { item, source });
  }

  async function advance(source: Source<T>): Promise<void> {
    const step = await source.items.next().catch((error) => {
      if (!onError) throw error;
      onError(asError(error));
    });
    if (step && !step.done) enqueue(step.value, source);
    else room += source.cost;
  }

  function begin(connection: Connection): Promise<void> {
    const mayStream = costOf(connection) <= room;
    const cost = mayStream ? costOf(connection) : 0;
    room -= cost;
    return advance({ items: itemsOf(connection, mayStream), cost, rank: begun++ });
  }

  try {
    while (queue.length > 0 || unread.length > 0) {
      const next = queue.at(-1);
      const opensAt = +(unread.at(-1)?.time ?? Number.POSITIVE_INFINITY);
      if (!next || opensAt < next.item.time) {
        await begin(unread.pop() as Connection);
        continue;
      }
      yield next.item;
      queue.pop();
      await advance(next.source);
    }
  } finally {
    for (const { source } of queue) await source.items.return(undefined);
  }
}
