import type { Connection } from '../capture/connection.js';
import type { Pair } from '../inspect/exchanges/pairing.js';
import { pairBatches } from '../inspect/exchanges/pairs.js';
import { switchesProtocol } from '../protocols/http1/head.js';
import { http1 } from '../protocols/http1/protocol.js';
import { PROTOCOLS } from '../protocols/table.js';
import { TrafficDecoder } from '../protocols/traffic.js';

const switches = ({ request, response }: Pair): boolean =>
  response?.start.head !== undefined && switchesProtocol(response.start.head, request.start.method);

/** The exchanges that are played as such: those of HTTP/1, up to any switch of protocols. All else goes by its bytes. */
export async function* playablePairs(connection: Connection): AsyncGenerator<Pair[]> {
  const decoder = new TrafficDecoder(connection, [...PROTOCOLS.filter(({ preamble }) => preamble), http1]);
  for await (const pairs of pairBatches(connection, { decoder })) {
    const last = pairs.findIndex(switches);
    if (last >= 0) return yield pairs.slice(0, last + 1);
    yield pairs;
  }
}
