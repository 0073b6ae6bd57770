/** The heads of HTTP, in the one form that both versions share. */
import type { Header } from '../content/headers.js';

/** The request line and headers of an HTTP request. */
export interface RequestHead {
  method: string;
  target: string;
  /** Such as `HTTP/1.1`. */
  version: string;
  headers: Header[];
}

/** The status line and headers of an HTTP response. */
export interface ResponseHead {
  version: string;
  status: number;
  reason: string;
  headers: Header[];
}

export type Head = RequestHead | ResponseHead;

/** Where a body ends: after so many bytes, after its last chunk, or with the connection. */
export type Framing = number | 'chunked' | 'close';
