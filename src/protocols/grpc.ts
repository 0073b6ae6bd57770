/** gRPC is HTTP/2 whose outcome stands in the trailers. Its messages are a matter of their media type. */
import { type Header, headerValue } from '../content/headers.js';
import { percentDecoded } from '../content/text.js';
import type { DecoderEvent, End, Verdict } from './events.js';
import { ERROR } from './http2/frames.js';
import { UNKNOWN } from './http2/hpack.js';
import type { Decoder, Handover, Protocol } from './protocol.js';

const STATUSES = `OK CANCELLED UNKNOWN INVALID_ARGUMENT DEADLINE_EXCEEDED NOT_FOUND ALREADY_EXISTS PERMISSION_DENIED
  RESOURCE_EXHAUSTED FAILED_PRECONDITION ABORTED OUT_OF_RANGE UNIMPLEMENTED INTERNAL UNAVAILABLE DATA_LOSS
  UNAUTHENTICATED`.split(/\s+/);

/** What a client makes of an answer that has no status of gRPC's own, such as a gateway's. */
const BY_HTTP_STATUS: Record<number, string> = {
  400: 'INTERNAL',
  401: 'UNAUTHENTICATED',
  403: 'PERMISSION_DENIED',
  404: 'UNIMPLEMENTED',
  429: 'UNAVAILABLE',
  502: 'UNAVAILABLE',
  503: 'UNAVAILABLE',
  504: 'UNAVAILABLE',
};

/** Likewise of a stream that is reset. Any other code is INTERNAL. */
const BY_RESET: Record<number, string> = {
  [ERROR.refused]: 'UNAVAILABLE',
  [ERROR.cancel]: 'CANCELLED',
  [ERROR.calm]: 'RESOURCE_EXHAUSTED',
  [ERROR.insecure]: 'PERMISSION_DENIED',
};

const IS_GRPC = /^application\/grpc(?:$|[+;])/i;

function verdictIn(headers: Header[]): Verdict | undefined {
  const code = headerValue({ headers }, 'grpc-status');
  if (code === undefined) return undefined;
  const status = (/^\d+$/.test(code) && STATUSES[Number(code)]) || 'UNKNOWN';
  const message = percentDecoded(headerValue({ headers }, 'grpc-message') ?? '');
  return { status, failed: status !== 'OK', detail: message === status ? '' : message };
}

/** In a capture that begins in mid-connection, the status may be a field that refers to one from before. */
const lacksFields = (headers: Header[]): boolean => headers.some(([name]) => name === UNKNOWN);

function statusWithoutWord({ stop, complete, trailers }: End, head: Header[]): string | undefined {
  if (stop?.code !== undefined) return BY_RESET[stop.code] ?? 'INTERNAL';
  return complete && !lacksFields(trailers.length > 0 ? trailers : head) ? 'UNKNOWN' : undefined;
}

class Grpc implements Decoder {
  /** The calls whose answers have not ended, each with its head and what that has said. */
  readonly #calls = new Map<number, { headers: Header[]; verdict?: Verdict }>();

  constructor(private readonly http: Decoder) {}

  *read(direction: DecoderEvent['direction']): Generator<DecoderEvent | Handover> {
    for (const event of this.http.read(direction)) {
      if (event.type === 'request' && IS_GRPC.test(event.contentType ?? '')) {
        event.protocol = 'grpc';
        this.#calls.set(event.exchange, { headers: [] });
      } else if (event.type === 'response' && this.#calls.has(event.exchange)) {
        const status = BY_HTTP_STATUS[event.head?.status ?? 0];
        const verdict = verdictIn(event.headers) ?? (status ? { status, failed: true } : undefined);
        this.#calls.set(event.exchange, { headers: event.headers, verdict });
        event.protocol = 'grpc';
        event.verdict = undefined;
      } else if (event.type === 'end' && event.direction === 'input') this.#judge(event);
      yield event;
    }
  }

  #judge(end: End): void {
    const call = this.#calls.get(end.exchange);
    if (!call) return;
    const otherwise = statusWithoutWord(end, call.headers);
    end.verdict = verdictIn(end.trailers) ?? call.verdict;
    if (otherwise) end.verdict ??= { status: otherwise, failed: true };
    this.#calls.delete(end.exchange);
  }
}

/** `http`, with the exchanges that are gRPC calls told as such. */
export function withGrpc(http: Protocol): Protocol {
  return { ...http, names: [...http.names, 'grpc'], create: (context) => new Grpc(http.create(context)) };
}
