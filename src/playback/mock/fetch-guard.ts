/** A client that has been played a masked login sends the mask on. No server is to get that, since its refusal would be saved. */
import { headerTokens } from '../../content/headers.js';
import { holdsMask, maskScreen } from '../../inspect/secrets/mask-screen.js';
import type { RequestHead } from '../../protocols/heads.js';
import { WebSocketDecoder } from '../../protocols/websocket/frames.js';
import type { Screen } from '../../proxy/forward.js';

export const CARRIES_MASK =
  'it cannot be fetched, since it carries a mask in the place of a secret. --record-all records everything anew';

export const hasMaskedHead = ({ target, headers }: RequestHead): boolean =>
  holdsMask(target) || headers.some(([, value]) => holdsMask(value));

/** For what the client sends behind `head`, or on a connection that is not HTTP. */
export function screenFor(head?: RequestHead): Screen {
  const messages = head && headerTokens(head, 'upgrade').includes('websocket') && new WebSocketDecoder();
  const findsMask = messages
    ? (piece: Buffer) => [...messages.push(piece)].some(({ data }) => holdsMask(data))
    : maskScreen();
  return (piece) => (findsMask(piece) ? new Error(CARRIES_MASK) : undefined);
}
