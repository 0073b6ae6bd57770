/** What our own web servers share. */
import { createServer, type IncomingMessage, type RequestListener } from 'node:http';
import { isIP } from 'node:net';
import { type Endpoint, isLoopback, parseAuthority } from './address.js';
import { bind, type Reporting, type StartedServer, started } from './listener.js';

export const isPrivate = ({ host, path }: Endpoint): boolean => path !== undefined || isLoopback(host);

/**
 * Tells whether a request may have been made by another site's page. Such a page can make its own name lead here, so
 * the Host must be an address, `localhost`, or the name that we were told to listen on.
 */
export function isFromElsewhere({ headers }: IncomingMessage, listensOn: Endpoint): boolean {
  const host = parseAuthority(headers.host ?? '', 80)?.host.toLowerCase() ?? '';
  const isOurs = isIP(host) !== 0 || host === 'localhost' || (host !== '' && host === listensOn.host.toLowerCase());
  return !isOurs || (headers.origin !== undefined && headers.origin !== `http://${headers.host}`);
}

export async function startWebServer(
  listener: RequestListener,
  endpoint: Endpoint,
  reporting: Reporting,
): Promise<StartedServer> {
  const server = createServer(listener);
  return started(await bind(server, endpoint, reporting), async () => {
    const closed = new Promise((resolve) => server.close(resolve));
    server.closeAllConnections();
    await closed;
  });
}
