/** A recorded answer, fitted to the client that asks now. */
import { codingsOf, decodeContent } from '../../content/codings.js';
import { type Header, headerTokens, withoutHeaders } from '../../content/headers.js';
import { sentBody } from '../../inspect/exchanges/bodies.js';
import { revisit } from '../../inspect/exchanges/revisit.js';
import { endToEnd } from '../../net/hop.js';
import type { RequestHead, ResponseHead } from '../../protocols/heads.js';
import type { Pace } from './pace.js';
import type { Recorded } from './recorded.js';

const EARLY_HINTS = 103;
const PARTIAL_CONTENT = 206;

function takes(head: RequestHead, coding: string): boolean {
  const offered = headerTokens(head, 'accept-encoding').filter((token) => !/;\s*q=0(?:\.0*)?$/.test(token));
  return offered.some((token) => [coding.replace(/^x-/, ''), '*'].includes(token.replace(/\s*;.*/, '')));
}

/** Tells whether the answer is compressed as the recorded client allowed, and this one does not. */
export function mustDecode({ request, response }: Recorded, head: RequestHead): boolean {
  const isRefused = (coding: string): boolean => takes(request, coding) && !takes(head, coding);
  return response.status !== PARTIAL_CONTENT && codingsOf(response).some(isRefused);
}

/** The other interim answers belong to the hop on which they were sent. */
export const hintsOf = ({ pair }: Recorded): ResponseHead[] =>
  pair.interim.filter(({ status }) => status === EARLY_HINTS);

/** Without those for one hop and for the framing. */
export function headersOf({ response }: Recorded, isDecoded: boolean): Header[] {
  const headers = withoutHeaders(endToEnd(response, false), /^(?::.*|transfer-encoding|te|http2-settings)$/i);
  const isStale = isDecoded || headerTokens(response, 'transfer-encoding').includes('chunked');
  return withoutHeaders(
    isStale ? withoutHeaders(headers, /^content-length$/i) : headers,
    isDecoded ? /^content-encoding$/i : /^$/,
  );
}

async function* pacedBody({ connection, pair }: Recorded, pace: Pace): AsyncGenerator<Buffer> {
  for await (const event of revisit(connection, pair.index)) {
    if (event.type !== 'body' || event.direction !== 'input') continue;
    await pace.until(event.time);
    yield event.data;
  }
}

export function bodyOf(recorded: Recorded, isDecoded: boolean, pace: Pace): AsyncIterable<Buffer> | Buffer[] {
  const sent = pace.isRealtime ? pacedBody(recorded, pace) : sentBody(recorded.connection, recorded.pair.response);
  return isDecoded ? decodeContent(recorded.response, sent, [], { maxDecoded: Number.POSITIVE_INFINITY }) : sent;
}
