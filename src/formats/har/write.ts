import type { Connection } from '../../capture/connection.js';
import type { DecodeOptions } from '../../content/codings.js';
import { pause } from '../../fs/batch/pace.js';
import { asError } from '../../fs/errors.js';
import { dropHeads, withHeads } from '../../inspect/exchanges/bookmark.js';
import { type Connections, earliestFirst, mergeByTime } from '../../inspect/exchanges/merge.js';
import type { Pair } from '../../inspect/exchanges/pairing.js';
import { pairBatches } from '../../inspect/exchanges/pairs.js';
import { type RequestFilter, type RowFilter, rowFilter } from '../../inspect/requests/filter.js';
import { rowOf } from '../../inspect/requests/rows.js';
import { version } from '../version.js';
import type { Piece } from './body.js';
import { entryJson, opened } from './entry.js';
import { masksFor, NO_MASKS } from './masks.js';

/** Options of `toHar`. */
export interface HarOptions extends DecodeOptions {
  /** Leave credentials and cookies as they were recorded. */
  keepSecrets?: boolean;
  /** Write only the exchanges that pass this. */
  filter?: RequestFilter;
  /** Hears of each connection that cannot be read, and the export goes on. Without it that is thrown. */
  onError?: (error: Error) => void;
}

/** An exchange that waits for its place in the file. */
interface Pending {
  time: number;
  connection: Connection;
  pair: Pair;
}

async function* streamed(
  connection: Connection,
  filter: RowFilter | undefined,
  keptBody?: number,
): AsyncGenerator<Pending[]> {
  for await (const pairs of pairBatches(connection, { keptBody })) {
    const wanted = pairs.filter(
      (pair) => pair.request.start.head && filter?.fits(rowOf(connection, pair), connection) !== false,
    );
    if (wanted.length > 0) yield wanted.map((pair) => ({ time: pair.request.time.getTime(), connection, pair }));
  }
}

/** Reads the connection through at once. Each exchange is read again when its time has come. */
async function* bookmarked(connection: Connection, filter: RowFilter | undefined): AsyncGenerator<Pending[]> {
  const marks: Pending[] = [];
  try {
    for await (const batch of streamed(connection, filter, 0)) {
      for (const pending of batch) {
        dropHeads(pending.pair);
        marks.push(pending);
      }
    }
  } finally {
    // What came before a failure is still exported.
    if (marks.length > 0) yield marks;
  }
}

/** Writes the HTTP exchanges of `connections` as HAR 1.2, in the order of their requests, in pieces and in bounded memory. */
export async function* toHar(connections: Connections, options: HarOptions = {}): AsyncGenerator<string> {
  const filter = options.filter && rowFilter(options.filter);
  yield `{"log":${opened({ version: '1.2', creator: { name: 'ebfs', version: version() }, pages: [] })},"entries":[`;
  const pendingOf = (connection: Connection, mayStream: boolean) =>
    mayStream ? streamed(connection, filter) : bookmarked(connection, filter);
  const all: Connection[] = [];
  for await (const connection of connections) if (filter?.mayHold(connection) !== false) all.push(connection);
  const masks = options.keepSecrets ? NO_MASKS : await masksFor(all, options);
  let separator = '\n';
  for await (const batch of mergeByTime(earliestFirst(all.splice(0)), pendingOf, options)) {
    for (const { connection, pair } of batch) {
      let pieces: Piece[];
      try {
        const whole = pair.request.start.head ? pair : await withHeads(connection, pair);
        pieces = await entryJson(connection, whole, options, masks);
      } catch (error) {
        if (!options.onError) throw error;
        options.onError(asError(error));
        continue;
      }
      // A failure from here on is thrown, since half an entry cannot be taken back.
      let text = separator;
      for (const piece of pieces) {
        if (typeof piece === 'string') text += piece;
        else {
          yield text;
          text = '';
          yield* piece;
        }
      }
      yield text;
      await pause();
      separator = ',\n';
    }
  }
  yield '\n]}}\n';
}
