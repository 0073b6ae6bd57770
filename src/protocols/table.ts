import { withGrpc } from './grpc.js';
import { http1 } from './http1/protocol.js';
import { http2 } from './http2/protocol.js';
import { postgres } from './postgres/protocol.js';
import { proxyProtocol } from './preambles/proxy.js';
import { socks4, socks5 } from './preambles/socks.js';
import type { Protocol } from './protocol.js';
import { redis } from './redis/protocol.js';
import { webSocket } from './websocket/protocol.js';

/** The first that recognises a connection decodes it. HTTP/1 takes whatever is left, and finds out for itself. */
export const PROTOCOLS: readonly Protocol[] = [
  withGrpc(http2), // Also after an upgrade
  webSocket, // Only after an upgrade
  proxyProtocol,
  socks4,
  socks5,
  postgres,
  redis,
  http1,
];
