import type { Connection } from '../../capture/connection.js';
import { httpEvents } from '../../inspect/exchanges.js';
import { isHost } from '../../net/address.js';
import { HandshakeFinder } from '../../protocols/tls/handshake.js';

/** Tells whether the recorded bytes are TLS, from the start or from some point on, as after STARTTLS or a CONNECT. */
export async function holdsTls(connection: Connection): Promise<boolean> {
  const finders = { output: new HandshakeFinder(), input: new HandshakeFinder() };
  for await (const event of httpEvents(connection)) {
    const own = finders[event.direction];
    const other = finders[event.direction === 'output' ? 'input' : 'output'];
    other.pause();
    if (event.type === 'raw') own.push(event.data);
    if (own.found || other.found) return true;
  }
  return Object.values(finders).some((finder) => {
    finder.pause();
    return finder.found;
  });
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
