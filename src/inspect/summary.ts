import type { Connection } from '../capture/connection.js';
import type { Direction } from '../capture/format.js';
import { charsetOf, headerText } from '../content/text.js';
import { pathMatcher } from '../find/matcher.js';
import { splitNegatives } from '../find/segment.js';
import { splitTarget } from '../protocols/http1/head.js';
import { measureHello } from '../protocols/tls/handshake.js';
import { protocolOf, readClientHello } from '../protocols/tls/hello.js';
import { httpEventBatches, httpEvents, urlOf } from './exchanges.js';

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

function describeRaw(start: Buffer): string {
  const protocol = protocolOf(start);
  const hello = protocol === 'TLS' ? readClientHello(start) : undefined;
  if (typeof hello === 'object' && hello.serverName) return `TLS ${headerText(hello.serverName)}`;
  if (protocol) return protocol;
  const sample = start.subarray(0, 200);
  return charsetOf(sample) ? JSON.stringify(sample.toString().trim().replace(/\s+/g, ' ').slice(0, 40)) : 'binary';
}

/** A few words on how a connection began: `GET /path 200`, `TLS example.com`, or the start of its text. */
export async function summarize(connection: Connection): Promise<string> {
  let request: string | undefined;
  let raw: { direction: Direction; start: Buffer } | undefined;
  for await (const event of httpEvents(connection)) {
    if (raw && event.direction !== raw.direction) break;
    if (event.type === 'response') return `${request ?? 'HTTP'} ${event.head.status}`;
    if (event.type === 'raw') {
      raw = { direction: event.direction, start: raw ? Buffer.concat([raw.start, event.data]) : event.data };
      if (request || measureHello(raw.start) !== 'more') break;
    }
    if (event.type !== 'request') continue;
    const { method, target } = event.head;
    request ??= `${method} ${headerText(splitTarget(target)?.path ?? target)}`;
  }
  return request ?? (raw ? describeRaw(raw.start) : '');
}

/** Compiles shell patterns into a test for `HOST` or `HOST:PORT`, which ignores case. A `!` in front excludes. */
export function hostMatcher(patterns: readonly string[]): (authority: string) => boolean {
  const compile = (list: string[]) =>
    pathMatcher(
      list.map((pattern) => pattern.replace(/^\[([\da-f:.]*:[\da-f:.]*)\]/i, '\\[$1\\]')),
      { dot: true, nocase: true },
    );
  const { positive, negative } = splitNegatives(patterns);
  const included = compile(positive.length > 0 ? positive : ['*']);
  const excluded = compile(negative);
  return (authority) => {
    const host = authority.replace(/:\d+$/, '');
    const forms = [authority, host, host.replace(/^\[|\]$|\.$/g, '')];
    return forms.some((form) => included(form)) && !forms.some((form) => excluded(form));
  };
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
    for await (const events of httpEventBatches(connection)) {
      for (const event of events) {
        if (event.type === 'request') {
          hostFits ||= isHost?.(headerText(splitTarget(urlOf(connection, event.head))?.authority ?? '')) === true;
        } else if (event.type === 'response') statusFits ||= isCode.test(String(event.head.status));
        else if (event.type === 'frames' || (event.type === 'raw' && event.direction === 'input')) return false;
        if (hostFits && statusFits) return true;
      }
    }
    return false;
  };
}
