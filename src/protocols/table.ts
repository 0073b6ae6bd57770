import { http1 } from './http1/protocol.js';
import { http2 } from './http2/protocol.js';
import type { Protocol } from './protocol.js';
import { webSocket } from './websocket/protocol.js';

/** The first that recognises a connection decodes it. HTTP/1 takes whatever is left, and finds out for itself. */
export const PROTOCOLS: readonly Protocol[] = [http2, webSocket, http1];
