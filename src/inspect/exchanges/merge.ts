import type { ListOptions } from '../../capture/archive.js';
import type { Connection } from '../../capture/connection.js';
import { isSmall } from '../../capture/preload.js';
import { asError } from '../../fs/errors.js';

/** Connections to export, such as `archive.connections()`. */
export type Connections = AsyncIterable<Connection> | Iterable<Connection>;

/**
 * Gives the items of one connection in order of time, in batches that are not empty. Unless it `mayStream`, it should
 * hold no open file and no traffic while it waits with an item that is later than the one before.
 */
type BatchesOf<T> = (connection: Connection, mayStream: boolean) => AsyncGenerator<T[]>;

interface Source<T> {
  batches: AsyncGenerator<T[]>;
  batch: T[];
  next: number;
  /** That of its next item. */
  time: number;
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

/** Sorts connections by the time at which they opened, and lets go of each as it gives it. */
export async function* earliestFirst(connections: Connections): AsyncGenerator<Connection> {
  const all: Connection[] = [];
  for await (const connection of connections) all.push(connection);
  all.sort((a, b) => +a.time - +b.time).reverse();
  while (all.length > 0) yield all.pop() as Connection;
}

/**
 * Merges the items of any number of connections by time. The connections must come earliest first, and each is read
 * only once its time has come. A connection is asked for its next batch only after the last has been used.
 */
export async function* mergeByTime<T extends { time: number }>(
  connections: AsyncGenerator<Connection>,
  batchesOf: BatchesOf<T>,
  { onError }: ListOptions,
): AsyncGenerator<T[]> {
  /** The connections that have begun, the one with the latest next item first. */
  const queue: Source<T>[] = [];
  let room = STREAM_BUDGET;
  let begun = 0;

  function enqueue(source: Source<T>): void {
    source.time = (source.batch[source.next] as T).time;
    let low = 0;
    let high = queue.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      const other = queue[middle] as Source<T>;
      if ((other.time - source.time || other.rank - source.rank) > 0) low = middle + 1;
      else high = middle;
    }
    queue.splice(low, 0, source);
  }

  async function refill(source: Source<T>): Promise<void> {
    const step = await source.batches.next().catch((error) => {
      if (!onError) throw error;
      onError(asError(error));
    });
    if (!step || step.done) room += source.cost;
    else {
      source.batch = step.value;
      source.next = 0;
      enqueue(source);
    }
  }

  function begin(connection: Connection): Promise<void> {
    const mayStream = costOf(connection) <= room;
    const cost = mayStream ? costOf(connection) : 0;
    room -= cost;
    return refill({ batches: batchesOf(connection, mayStream), batch: [], next: 0, time: 0, cost, rank: begun++ });
  }

  /** Takes the items up to `time`, or up to the end of a batch. The source of that is left at the head of the queue. */
  function takeUntil(time: number): { items: T[]; isSpent: boolean } {
    const items: T[] = [];
    for (let source = queue.at(-1); source && source.time <= time; source = queue.at(-1)) {
      items.push(source.batch[source.next++] as T);
      if (source.next === source.batch.length) return { items, isSpent: true };
      enqueue(queue.pop() as Source<T>);
    }
    return { items, isSpent: false };
  }

  try {
    for (let coming = await connections.next(); queue.length > 0 || !coming.done; ) {
      const { items, isSpent } = takeUntil(coming.done ? Number.POSITIVE_INFINITY : coming.value.time.getTime());
      if (items.length > 0) yield items;
      if (isSpent) await refill(queue.pop() as Source<T>);
      else if (!coming.done) {
        await begin(coming.value);
        coming = await connections.next();
      }
    }
  } finally {
    for (const { batches } of queue) await batches.return(undefined);
    await connections.return(undefined);
  }
}
