import type { Connection } from '../../capture/connection.js';
import { eventBatches } from '../../inspect/exchanges/events.js';
import { isHost } from '../../net/address.js';

/** Tells whether the recorded bytes are TLS, from the start or from some point on, as after STARTTLS or a CONNECT. */
export async function holdsTls(connection: Connection): Promise<boolean> {
  for await (const events of eventBatches(connection)) {
    for (const event of events) if (event.type === 'raw' && event.encrypted) return true;
  }
  return false;
}

/** The server name that an intercepted client asked for, and the protocol that it agreed on by ALPN. */
export async function recordedHandshake(connection: Connection): Promise<{ serverName?: string; alpn?: string }> {
  for await (const { event, serverName, alpn } of connection.events()) {
    if (event !== 'tls') continue;
    return {
      serverName: typeof serverName === 'string' && isHost(serverName) ? serverName : undefined,
      alpn: typeof alpn === 'string' ? alpn : undefined,
    };
  }
  return {};
}
