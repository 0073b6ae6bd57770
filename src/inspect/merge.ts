import type { ListOptions } from '../capture/archive.js';
import type { Connection } from '../capture/connection.js';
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
  streams: boolean;
  /** Its place among the connections, which settles ties. */
  rank: number;
}

/** How many connections are read as streams at once. Each holds an open file and about a megabyte at most. */
const MAX_STREAMS = 16;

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
  let streams = 0;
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
    else if (source.streams) streams--;
  }

  function begin(connection: Connection): Promise<void> {
    const mayStream = streams < MAX_STREAMS;
    if (mayStream) streams++;
    return advance({ items: itemsOf(connection, mayStream), streams: mayStream, rank: begun++ });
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
