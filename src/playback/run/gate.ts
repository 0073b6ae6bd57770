/**
 * Where a Node process of the command asks what is to become of a socket. One that is ours to serve gets a door: a port
 * that takes just that socket. So it needs no CONNECT, which a TLS socket could not write.
 */
import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { createInterface } from 'node:readline';
import type { Boundary } from '../../net/boundary.js';
import { type Listener, listen, type Reporting } from '../../net/listener.js';
import { linger } from '../../net/streams.js';
import type { Target } from '../../net/target.js';
import type { TunnelRequest } from '../../proxy/http/tunnel-request.js';
import type { Routing } from '../routing.js';
import { parseQuestion, type Question, type Verdict } from './messages.js';

/** The proxy or the mock behind the gate. */
export interface Entrance {
  isMock: boolean;
  /** Tells whether a server is known for one of HTTP. */
  knows(target: Target): boolean;
  open(request: TunnelRequest): Promise<unknown>;
}

const HERE = { host: '127.0.0.1', port: 0 };

/** A stranger on this machine gets no answer. */
async function questionOn(asker: Socket, token: string): Promise<Question | undefined> {
  for await (const line of createInterface({ input: asker }).on('error', () => {})) {
    const question = line.includes(token) ? parseQuestion(line) : undefined;
    return question?.token === token ? question : undefined;
  }
  return undefined;
}

function tell(asker: Socket, verdict: Verdict): void {
  asker.write(`${JSON.stringify(verdict)}\n`);
  if (verdict.type !== 'door') linger(asker);
}

/** The asker keeps its line open until it has gone through the door. If it leaves before, a closed stream stands in. */
async function throughDoor(asker: Socket, address: string | undefined): Promise<Socket> {
  const door = createServer({ allowHalfOpen: true, noDelay: true });
  try {
    await once(door.listen(HERE), 'listening');
    tell(asker, { type: 'door', port: (door.address() as AddressInfo).port, address });
    return await new Promise<Socket>((resolve) => {
      door.once('connection', (socket) => resolve(socket.on('error', () => {})));
      // The two arrive in any order, if they arrive together.
      const giveUp = (): void => void setImmediate(() => setImmediate(resolve, asker));
      if (asker.readableEnded || asker.destroyed) giveUp();
      else asker.once('end', giveUp).once('close', giveUp).resume();
    });
  } finally {
    door.close();
  }
}

export async function startGate(
  token: string,
  routing: Routing,
  entrance: Entrance,
  { onWarning }: Reporting,
): Promise<Listener> {
  async function serve(asker: Socket, peer: string, boundary: Boundary): Promise<void> {
    const question = await questionOn(asker, token);
    if (!question) return void asker.destroy();
    const { host, port, address, trust, isHttp } = question;
    const route = await routing.routeOf({ host, port, address });
    const target = { host, port, address, trust, route };
    const isApart = route === 'own' || route === 'pass';
    if ((isApart && !isHttp) || (route === 'own' && entrance.isMock)) return tell(asker, { type: 'direct' });
    if (!isHttp && !entrance.knows(target)) return tell(asker, { type: 'watch' });
    await entrance.open({
      target,
      peer,
      boundary,
      async accept(serverAddress) {
        const client = boundary.add(await throughDoor(asker, serverAddress));
        // The listener knows only the asker, and so that stands for the client when it waits or closes.
        asker.once('close', () => client.destroy());
        client.once('close', () => asker.destroy());
        return client;
      },
      refuse: ({ body }, code) => tell(asker, { type: 'refuse', code, reason: String(body).trim() }),
    });
  }
  return listen(HERE, { onWarning, serve });
}
