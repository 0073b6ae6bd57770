/**
 * What every protocol's decoder gives. `exchange` counts a connection's requests from 0, in the order in which they
 * began. An offset counts the bytes of one direction. Texts from the wire are Latin-1, so that no byte is lost.
 */
import type { Direction, Side } from '../capture/format.js';
import type { Header } from '../content/headers.js';
import type { Framing, RequestHead, ResponseHead } from './heads.js';

/**
 * How a message stands on the wire. In HTTP/1 its body follows its head, and `isCut` says that the end of that head is
 * missing from the capture. In HTTP/2 it lies in frames, and in other protocols in their own messages.
 */
export type WireForm = { kind: 'http1'; framing: Framing; isCut: boolean } | { kind: 'http2' } | { kind: 'messages' };

export const IN_FRAMES: WireForm = { kind: 'http2' };
export const IN_MESSAGES: WireForm = { kind: 'messages' };

export const isFramed = (wire: WireForm, framing: Framing): boolean =>
  wire.kind === 'http1' && wire.framing === framing;
export const hasCutHead = (wire: WireForm | undefined): boolean => wire?.kind === 'http1' && wire.isCut;

/** The length of the body, if the head has framed it by that. */
export const framedLength = (wire: WireForm): number | undefined =>
  wire.kind === 'http1' && typeof wire.framing === 'number' ? wire.framing : undefined;

/** What the start of a request and of an answer share. */
export interface Start {
  direction: Direction;
  exchange: number;
  /** Its first line, as it is shown. */
  line: string;
  headers: Header[];
  /** Unset if it is known that no body follows. */
  hasBody: boolean;
  /** The media type of the body. */
  contentType: string | undefined;
  /** Where its head lies. */
  offset: number;
  size: number;
  wire: WireForm;
}

/** How an exchange went. */
export interface Verdict {
  status: number | string;
  failed: boolean;
  /** Set if the status is not plain to see in the traffic. It is what was said with it, which may be nothing. */
  detail?: string;
}

export interface RequestStart extends Start {
  type: 'request';
  protocol: string;
  method: string;
  /** What it is about: a URL, arguments, a statement. Passwords are masked, except in a URL. */
  target: string;
  /** Set if the exchange is one of HTTP. */
  head?: RequestHead;
}

export interface ResponseStart extends Start {
  type: 'response';
  /** Unset if only the end will tell. */
  verdict?: Verdict;
  /** Set if it comes in another protocol than its request did. */
  protocol?: string;
  /** Set if `message`s of this exchange may follow its end. */
  opensStream?: boolean;
  head?: ResponseHead;
}

/** The end of a request or of an answer. An answer that is not expected has an end and no start. */
export interface End {
  type: 'end';
  direction: Direction;
  exchange: number;
  offset: number;
  trailers: Header[];
  complete: boolean;
  /** Replaces that of the answer's start. */
  verdict?: Verdict;
  /** Its size on the wire, where the body does not tell that. */
  size?: number;
  /** Why it is not complete. */
  note?: string;
  /** Set if a side gave up this exchange alone. `code` is one of HTTP/2's. */
  stop?: { by: Side; code?: number };
  /** Set if only later bytes have shown that it ended. */
  time?: Date;
}

/** Something that is neither a request nor an answer, such as a WebSocket message or a notification. */
export interface StreamMessage {
  /** What kind it is, in a few words. */
  label: string;
  data: Buffer;
  /** Set if it serves the protocol itself, as a ping does. */
  isControl?: boolean;
  contentType?: string;
  /** Set if `data` is not the whole message, or not as it was meant. */
  note?: string;
  /** Set if the end of the recording came before its own. */
  isCutOff?: boolean;
}

export type DecoderEvent =
  | RequestStart
  | ResponseStart
  | End
  | ({ direction: Direction } & (
      | { type: 'interim'; exchange: number; line: string; head: ResponseHead }
      /** It is still compressed. It has an `offset` if it stands on the wire as it is. */
      | { type: 'body'; exchange: number; data: Buffer; offset?: number }
      | { type: 'message'; exchange: number | undefined; message: StreamMessage }
      /** Bytes that are not decoded. */
      | { type: 'raw'; data: Buffer; offset: number; encrypted?: boolean }
      /** A `remark` tells what a side does, and a `note` what is wrong with its bytes. */
      | { type: 'remark' | 'note'; text: string }
    ));

/** An event with the time of the bytes that completed it. */
export type TrafficEvent = DecoderEvent & { time: Date };
