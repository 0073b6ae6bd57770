import type { Connection } from '../capture/connection.js';
import { charsetOf, headerText } from '../content/text.js';
import type { RequestStart, TrafficEvent } from '../protocols/events.js';
import { splitTarget } from '../protocols/http1/head.js';
import { readClientHello } from '../protocols/tls/hello.js';
import { TrafficDecoder } from '../protocols/traffic.js';
import { eventBatches } from './exchanges/events.js';
import { hostMatcher } from './hosts.js';
import { briefly } from './requests/rows.js';

/** What a listing of connections may be narrowed to. A connection must meet every condition that is given. */
export interface ConnectionFilter {
  /** Shell patterns for the server, or the host of any request, with or without the port. */
  hosts?: readonly string[];
  /** `open`, `closed`, `interrupted`, or the status of any response: `404`, `5xx`. */
  statuses?: readonly string[];
  /** Bounds on the time at which it opened. */
  since?: Date;
  until?: Date;
}

const SAMPLE = 200;
const QUOTED = 40;

const quote = (text: string): string => JSON.stringify(text.trim().replace(/\s+/g, ' ').slice(0, QUOTED));

function describeRaw({ data, encrypted }: TrafficEvent & { type: 'raw' }): string {
  const hello = encrypted ? readClientHello(data) : undefined;
  if (typeof hello === 'object' && hello.serverName) return `TLS ${headerText(hello.serverName)}`;
  if (encrypted) return 'TLS';
  const sample = data.subarray(0, SAMPLE);
  return charsetOf(sample) ? quote(sample.toString()) : 'binary';
}

function describeRequest(request: RequestStart): string {
  const { method, head } = request;
  return head
    ? `${method} ${headerText(splitTarget(head.target)?.path ?? head.target)}`
    : quote(briefly(request, QUOTED));
}

/** A few words on how a connection began: `GET /path 200`, `TLS example.com`, or the start of its text. */
export async function summarize(connection: Connection): Promise<string> {
  let request: RequestStart | undefined;
  let remark = '';
  for await (const events of eventBatches(connection)) {
    for (const event of events) {
      if (event.type === 'request') request ??= event;
      if (event.type === 'remark') remark ||= event.text;
      if (request && !request.head) return describeRequest(request);
      if (event.type === 'raw') return request ? describeRequest(request) : describeRaw(event);
      if (event.type !== 'response' || (request && event.exchange !== request.exchange)) continue;
      return `${request ? describeRequest(request) : 'HTTP'} ${event.head?.status}`;
    }
  }
  return request ? describeRequest(request) : remark;
}

/** Compiles a filter. Segments are read only where the log cannot decide. */
export function connectionFilter(filter: ConnectionFilter): (connection: Connection) => Promise<boolean> {
  const { hosts = [], statuses = [], since, until } = filter;
  const isHost = hosts.length > 0 ? hostMatcher(hosts) : undefined;
  const codes = statuses.filter((status) => /^\d[\dx]{2}$/i.test(status));
  const isCode = new RegExp(`^(?:${codes.join('|').replace(/x/gi, '.')})$`);
  return async (connection) => {
    if ((since && connection.time < since) || (until && connection.time > until)) return false;
    let hostFits = !isHost || isHost(connection.server);
    let statusFits = statuses.length === 0 || statuses.includes(connection.status);
    if (hostFits && statusFits) return true;
    if (!statusFits && codes.length === 0) return false;
    const decoder = new TrafficDecoder(connection);
    for await (const events of eventBatches(connection, decoder)) {
      for (const event of events) {
        if (event.type === 'request' && event.head) {
          hostFits ||= isHost?.(headerText(splitTarget(event.target)?.authority ?? '')) === true;
        } else if (event.type === 'response') statusFits ||= isCode.test(String(event.head?.status));
        if (hostFits && statusFits) return true;
      }
      if (decoder.isOver) break;
    }
    return false;
  };
}
