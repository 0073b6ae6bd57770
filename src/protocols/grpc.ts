/** gRPC is HTTP/2 whose outcome stands in the trailers. Its messages are a matter of their media type. */
import { type Header, headerValue } from '../content/headers.js';
import { percentDecoded } from '../content/text.js';
import type { DecoderEvent, End, Verdict } from './events.js';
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

const IS_GRPC = /^application\/grpc(?:$|[+;])/i;

function verdictIn(headers: Header[]): Verdict | undefined {
  const code = headerValue({ headers }, 'grpc-status');
  if (code === undefined) return undefined;
  const status = (/^\d+$/.test(code) && STATUSES[Number(code)]) || 'UNKNOWN';
  const message = percentDecoded(headerValue({ headers }, 'grpc-message') ?? '');
  return { status, failed: status !== 'OK', detail: message === status ? '' : message };
}

class Grpc implements Decoder {
  /** The calls whose answers have not ended, each with what its head has said. */
  readonly #calls = new Map<number, Verdict | undefined>();

  constructor(private readonly http: Decoder) {}

  *read(direction: DecoderEvent['direction']): Generator<DecoderEvent | Handover> {
    for (const event of this.http.read(direction)) {
      if (event.type === 'request' && IS_GRPC.test(event.contentType ?? '')) {
        event.protocol = 'grpc';
        this.#calls.set(event.exchange, undefined);
      } else if (event.type === 'response' && this.#calls.has(event.exchange)) {
        const status = BY_HTTP_STATUS[event.head?.status ?? 0];
        this.#calls.set(event.exchange, verdictIn(event.headers) ?? (status ? { status, failed: true } : undefined));
        event.protocol = 'grpc';
        event.verdict = undefined;
      } else if (event.type === 'end' && event.direction === 'input') this.#judge(event);
      yield event;
    }
  }

  #judge(end: End): void {
    if (!this.#calls.has(end.exchange)) return;
    const otherwise = end.complete ? 'UNKNOWN' : end.note?.endsWith('CANCEL') && 'CANCELLED';
    end.verdict = verdictIn(end.trailers) ?? this.#calls.get(end.exchange);
    if (otherwise) end.verdict ??= { status: otherwise, failed: true };
    this.#calls.delete(end.exchange);
  }
}

/** `http`, with the exchanges that are gRPC calls told as such. */
export function withGrpc(http: Protocol): Protocol {
  return { ...http, names: [...http.names, 'grpc'], create: (context) => new Grpc(http.create(context)) };
}
