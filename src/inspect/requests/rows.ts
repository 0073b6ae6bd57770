import type { Connection } from '../../capture/connection.js';
import { headerText } from '../../content/text.js';
import type { RequestStart } from '../../protocols/events.js';
import { endTimeOf, type Pair, verdictOf } from '../exchanges/pairing.js';
import { maskPasswords } from '../secrets/passwords.js';

/** A request and its answer, in any protocol. */
export interface RequestRow {
  /** `UID.INDEX`. It never changes while the connection grows. */
  id: string;
  uid: number;
  /** Counted from 0, in the order in which the requests of the connection began. */
  index: number;
  /** `http/1`, `http/2`, `grpc`, `redis` or `postgres`. */
  protocol: string;
  time: Date;
  /** Milliseconds until its last byte so far, or until it was given up. */
  duration: number;
  method: string;
  /** The URL, the command's arguments or the statement, without passwords. */
  target: string;
  /** A number in HTTP, and otherwise a word. Unset without an answer. */
  status?: number | string;
  /** Set if the status is one of failure, or the exchange was cut off. */
  failed: boolean;
  /** In HTTP, the sizes of the bodies as they were sent. Otherwise those of the messages. */
  requestSize: number;
  responseSize: number;
}

export function rowOf({ uid, status: state }: Connection, pair: Pair): RequestRow {
  const { index, request, response, ending } = pair;
  const { method, target, head } = request.start;
  const verdict = verdictOf(pair);
  // A body that a live connection leaves unfinished may yet be finished.
  const isCutOff = !ending?.complete && (state !== 'open' || ending?.note !== undefined);
  return {
    id: `${uid}.${index}`,
    uid,
    index,
    protocol: response?.start.protocol ?? request.start.protocol,
    time: request.time,
    duration: endTimeOf(pair).getTime() - request.time.getTime(),
    method,
    target: headerText(head ? maskPasswords(target) : target),
    status: verdict?.status,
    failed: isCutOff || verdict?.failed === true,
    requestSize: request.end?.size ?? request.bodySize,
    responseSize: ending?.size ?? response?.bodySize ?? 0,
  };
}

/** A request on one line. Outside HTTP that is cut at `length`. */
export function briefly({ method, target, head }: RequestStart, length: number): string {
  if (head) return `${method} ${headerText(head.target)}`;
  const about = headerText(target)
    .slice(0, 10 * length)
    .replace(/\s+/g, ' ')
    .trim();
  const namesItself =
    about
      .slice(0, method.length + 1)
      .toUpperCase()
      .trimEnd() === method;
  return (namesItself ? about : `${method} ${about}`).slice(0, length).trim();
}
