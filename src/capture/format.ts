/** The version of the capture format that is written, and the highest that is read. */
export const FORMAT = 1;
export const LOG_NAME = 'events.jsonl';
/** Readers skip a line of the log that has more characters than this. */
export const MAX_LINE = 2 ** 20;
export const DIR_MODE = 0o700;
export const FILE_MODE = 0o600;

/** `output` is from the client to the server, and `input` from the server to the client. */
export type Direction = 'output' | 'input';
/** One end of a connection. */
export type Side = 'client' | 'server';
/** What a segment holds: the bytes of one direction, or nothing but the news of who ended first. */
export type SegmentKind = Direction | `${Side}-disconnect`;

export const SEGMENT_KINDS: readonly SegmentKind[] = ['output', 'input', 'client-disconnect', 'server-disconnect'];

/** One line of `events.jsonl`. */
export interface CaptureEvent {
  event: string;
  /** UTC, in ISO 8601. */
  time: string;
  [field: string]: unknown;
}

/** `http` is requests to the HTTP proxy, `tunnel` a CONNECT, `intercept` a decrypted CONNECT, and `reverse` requests to a base URL. */
export type Mode = 'tcp' | 'http' | 'tunnel' | 'intercept' | 'reverse';
/** Why a connection ended. */
export type Reason = `${Side}-end` | `${Side}-reset` | 'error' | 'shutdown';
/** A word of another recorder, or of a later release. */
export type OtherWord = string & {};

/** What is known of a connection when it opens. */
export interface Opening {
  mode: Mode | OtherWord;
  client: string;
  server: string;
  /** The `HOST:PORT` that a CONNECT asked for. */
  target?: string;
  /** Set if the server side was TLS, and the segments hold what was inside it. */
  tls?: boolean;
  /** The upstream engine, without credentials. */
  via?: string;
  /** Set if the command under `ebfs run` had started the server itself. */
  own?: boolean;
}

/** How a connection ended. */
export interface Ending {
  reason: Reason | OtherWord;
  error?: string;
}

/** An ending as our own proxies give it. */
export interface OwnEnding extends Ending {
  reason: Reason;
}

const padded = (number: number): string => String(number).padStart(6, '0');

export const connectionName = (uid: number): string => `conn-${padded(uid)}`;
export const segmentName = (number: number, kind: SegmentKind): string => `seg-${padded(number)}.${kind}`;

export function uidOf(name: string): number | undefined {
  return /^conn-\d{1,15}$/.test(name) ? Number(name.slice('conn-'.length)) : undefined;
}

type SegmentId = Readonly<{ number: number; kind: SegmentKind }>;

/** The first names are the same in every connection, so each is read only once. */
const commonNames = new Map<string, SegmentId>();
const COMMON_SEGMENTS = 256;

export function parseSegmentName(name: string): SegmentId | undefined {
  const known = commonNames.get(name);
  if (known) return known;
  const [, digits, kind] = /^seg-(\d{1,15})\.(output|input|(?:client|server)-disconnect)$/.exec(name) ?? [];
  if (!kind) return undefined;
  const id = { number: Number(digits), kind: kind as SegmentKind };
  if (id.number < COMMON_SEGMENTS) commonNames.set(segmentName(id.number, id.kind), id);
  return id;
}

export const isData = (kind: SegmentKind): kind is Direction => kind === 'output' || kind === 'input';
