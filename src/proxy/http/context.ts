import type { Opening } from '../../capture/format.js';
import type { Recording } from '../../capture/recording.js';
import { headerText } from '../../content/text.js';
import { urlForLog } from '../../inspect/secrets/masker.js';
import type { Answer } from '../../net/hop.js';
import type { Reporting } from '../../net/listener.js';
import type { Route, Target } from '../../net/target.js';
import type { Signer } from '../../net/tls/authority.js';
import type { Secure } from '../../net/tls/client.js';
import type { Upstream } from '../../net/upstream/engine.js';
import type { RequestHead } from '../../protocols/heads.js';
import type { Coverage } from './coverage.js';

/** What all the clients of one HTTP proxy or relay share. */
export interface Context extends Reporting {
  upstream: Upstream;
  secure: Secure;
  /** How long a client may take over a request's head, in milliseconds. */
  headTimeout: number;
  /** The descriptors that clients may borrow for idle links. */
  spare: { descriptors: number };
  /** Set where the end of a client's bytes says nothing of whether it still waits, as at a relay. */
  keepsHalfOpen?: boolean;
  /** Starts a recording. A relay makes none. */
  record?(opening: Opening): Recording;
  /** Tells whether a request has the right credentials, where any are asked for. */
  guard?(head: RequestHead): boolean;
  /** Answers a request for one of the proxy's own pages. */
  page?(head: RequestHead, path: string): Promise<Answer>;
  interception?: Coverage & { authority: Signer; hinted: Set<string> };
  /** Set where some servers are treated apart: under `run`, and with `--passthrough`. */
  routeOf?(target: Target): Promise<Route>;
}

/** `target` with its route. */
export async function routed<T extends Target>({ routeOf }: Context, target: T): Promise<T> {
  return target.route || !routeOf ? target : { ...target, route: await routeOf(target) };
}

/** A server that requests go to. */
export interface Origin extends Target {
  tls: boolean;
  /** As it is written in a URL. */
  authority: string;
}

/** The server behind a reverse proxy. `prefix` is put in front of each path. */
export interface Site extends Origin {
  prefix: string;
}

/** One line of the log. */
export interface Outcome {
  method: string;
  url: string;
  status: number | '-';
  size: number;
  began: number;
  error?: string;
}

export function logOutcome({ onLog }: Reporting, recording: Recording | undefined, outcome: Outcome): void {
  if (!onLog) return;
  const { method, url, status, size, began, error } = outcome;
  const shown = headerText(urlForLog(url.includes('@') ? url.replace(/\/\/[^/]*@/, '//') : url));
  const line = `${method} ${shown} ${status} ${size} bytes ${Date.now() - began} ms${error ? `  ${error}` : ''}`;
  if (recording && !recording.isNumberedLate) recording.uid.then((uid) => onLog(`conn ${uid ?? '?'}  ${line}`));
  else onLog(line);
}
