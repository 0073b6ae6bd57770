import type { Archive } from '../../capture/archive.js';
import type { Connection } from '../../capture/connection.js';
import { followDirectories } from '../../capture/follow.js';
import { TrafficDecoder } from '../../protocols/traffic.js';
import { endedCleanly, eventsOfChunks } from '../exchanges/events.js';
import { type Pair, Pairing } from '../exchanges/pairing.js';
import { withStop } from '../exchanges/pairs.js';
import { rowFilter } from './filter.js';
import { selectionOf } from './ids.js';
import { type RequestOptions, requestBatches } from './requests.js';
import { type RequestRow, rowOf } from './rows.js';

/**
 * The rows of the connections that have ended, in order of time, and then each further one once its exchange is over.
 * An empty batch marks the border.
 */
export async function* followRequests(
  archive: Archive,
  options: RequestOptions,
  signal: AbortSignal,
): AsyncGenerator<RequestRow[]> {
  const { ids, onError } = options;
  const filter = rowFilter(options);
  const ended = new Set<number>();
  const noteEnded = ({ uid, status }: Connection): void => void (status !== 'open' && ended.add(uid));
  for await (const batch of requestBatches(archive, options, noteEnded)) {
    if (signal.aborted) return;
    yield batch.map(({ row }) => row).filter(({ uid }) => ended.has(uid));
  }
  yield [];

  const uids = ids?.length ? [...selectionOf(ids).keys()] : undefined;
  const open = new Map<string, { decoder: TrafficDecoder; pairing: Pairing }>();
  for await (const update of followDirectories(archive, { uids, signal, onError }, ({ uid }) => !ended.has(uid))) {
    const { connection } = update;
    if (update.type === 'open')
      open.set(connection.path, { decoder: new TrafficDecoder(connection), pairing: new Pairing(0) });
    const { decoder, pairing } = open.get(connection.path) ?? {};
    if (!decoder || !pairing) continue;
    let done: Pair[] = [];
    if (update.type === 'chunk' && !decoder.isOver) done = pairing.take(eventsOfChunks(decoder, [update.chunk]));
    else if (update.type === 'close') {
      done = [...pairing.take(decoder.end(endedCleanly(connection))), ...pairing.rest()];
      for (const pair of done) withStop(pair, connection, decoder);
      open.delete(connection.path);
    }
    const rows = done.map((pair) => rowOf(connection, pair)).filter((row) => filter.fits(row, connection));
    if (rows.length > 0) yield rows;
  }
}
