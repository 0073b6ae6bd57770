/** How a client and a log are told that a server cannot be reached. */
import type { Recording } from '../../capture/recording.js';
import type { Header } from '../../content/headers.js';
import { codeOf } from '../../fs/errors.js';
import { type Endpoint, formatEndpoint } from '../../net/address.js';
import { asUnreachable, type Unreachable } from '../../net/causes.js';

/** By this header, a Node client under `run` that takes us for its proxy gets the error of a socket in place of our answer. */
export const UNREACHABLE_HEADER = 'X-Ebfs-Connect-Error';

export const unreachableOf = (error: unknown): Unreachable | undefined => asUnreachable(codeOf(error));

export function unreachableHeaders(server: Endpoint, code: Unreachable | undefined): Header[] {
  return code ? [[UNREACHABLE_HEADER, `${code} ${encodeURIComponent(server.host)} ${server.port}`]] : [];
}

export function noteUnreachable(
  recording: Recording | undefined,
  server: Endpoint,
  code: Unreachable | undefined,
): void {
  if (code) recording?.note('connect-error', { server: formatEndpoint(server), code });
}
