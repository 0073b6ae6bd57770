import { type Archive, asArchive, type ListOptions } from '../../capture/archive.js';
import { isLong } from '../../capture/by-log.js';
import { connectionsByTime } from '../../capture/by-time.js';
import type { Connection } from '../../capture/connection.js';
import type { FS } from '../../fs/types.js';
import { earliestFirst, mergeByTime } from '../exchanges/merge.js';
import { pairBatches } from '../exchanges/pairs.js';
import { FILTER_FIELDS, type RequestFilter, type RowFilter, rowFilter } from './filter.js';
import { selectionOf } from './ids.js';
import { type RequestRow, rowOf } from './rows.js';

/** Options of `requests`. `onError` also hears of a damaged log or a missing segment, and the rows still come. */
export type RequestOptions = RequestFilter & ListOptions;

/** A connection is read this many rows ahead, so that most are closed at once, however many overlap. */
const ROWS_AHEAD = 128;

export interface TimedRow {
  time: number;
  row: RequestRow;
}

/** The rows of one connection that pass `filter`, in batches. */
export async function* rowsOf(connection: Connection, filter: RowFilter): AsyncGenerator<TimedRow[]> {
  if (!filter.mayHold(connection)) return;
  let rows: TimedRow[] = [];
  try {
    for await (const pairs of pairBatches(connection, { keptBody: 0 })) {
      for (const pair of pairs) {
        const row = rowOf(connection, pair);
        if (filter.fits(row, connection)) rows.push({ time: row.time.getTime(), row });
      }
      if (rows.length < ROWS_AHEAD) continue;
      yield rows;
      rows = [];
    }
  } catch (error) {
    if (rows.length > 0) yield rows;
    throw error;
  }
  if (rows.length > 0) yield rows;
}

async function* named(archive: Archive, uids: Iterable<number>): AsyncGenerator<Connection> {
  for (const uid of uids) yield await archive.connection(uid);
}

/** `requests`, in batches. `onConnection` hears of each connection that is read. */
export async function* requestBatches(
  archive: Archive,
  options: RequestOptions,
  onConnection?: (connection: Connection) => void,
): AsyncGenerator<TimedRow[]> {
  const { ids, onError } = options;
  const filter = rowFilter(options);
  async function* checkedRows(connection: Connection): AsyncGenerator<TimedRow[]> {
    onConnection?.(connection);
    // Once a long connection has been read, checking it costs nothing.
    const readsFirst = isLong(connection);
    if (readsFirst) yield* rowsOf(connection, filter);
    const damage = onError && filter.mayHold(connection) ? await connection.check() : undefined;
    if (damage) onError?.(new Error(damage));
    if (!readsFirst) yield* rowsOf(connection, filter);
  }
  const connections = ids?.length
    ? earliestFirst(named(archive, selectionOf(ids).keys()))
    : connectionsByTime(archive, options);
  yield* mergeByTime(connections, checkedRows, options);
}

/**
 * One row for each exchange of an archive, in order of time across its connections and in bounded memory. Throws at a
 * filter that makes no sense, and with `ErrNotExist` at an id whose connection is not there.
 *
 * @example
 * for await (const { id, target } of requests(dirFS('captures'), { failed: true })) console.log(id, target);
 */
export async function* requests(archive: Archive | FS, options: RequestOptions = {}): AsyncGenerator<RequestRow> {
  const unknown = Object.keys(options).find((name) => name !== 'onError' && !FILTER_FIELDS.includes(name));
  if (unknown) throw new TypeError(`there is no filter ${unknown}. Use ${FILTER_FIELDS.join(', ')}`);
  for await (const batch of requestBatches(asArchive(archive), options)) {
    for (const { row } of batch) {
      if (row.status === undefined) delete row.status;
      yield row;
    }
  }
}
