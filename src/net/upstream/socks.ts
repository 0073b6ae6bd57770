import type { Socket } from 'node:net';
import { SocksClient } from 'socks';
import { codedError, messageOf } from '../../fs/errors.js';
import type { Dial, Engine, Via } from './engine.js';

/** Connects through a SOCKS5 server, which also resolves the names. */
export function socksEngine(via: Via, dial: Dial, timeout: number): Engine {
  const proxy = { host: via.host, port: via.port, type: 5, userId: via.user, password: via.password } as const;
  return {
    async connect({ host, port }) {
      const socket = (await dial(via)) as Socket;
      // The library waits for `close`, which a half-open socket never emits by itself.
      const giveUp = (): void => void socket.destroy();
      socket.once('end', giveUp);
      try {
        await SocksClient.createConnection({
          proxy,
          command: 'connect',
          destination: { host, port },
          timeout,
          existing_socket: socket,
        });
      } catch (error) {
        // Its errors carry the options, password and all, so only the message is kept.
        throw codedError(/timed out/i.test(messageOf(error)) ? 'ETIMEDOUT' : 'EPROTO', messageOf(error));
      }
      socket.off('end', giveUp);
      // In the next turn the library emits what came behind the reply, and then sets the socket flowing.
      const early: Buffer[] = [];
      const keep = (data: Buffer): number => early.push(data);
      socket
        .pause()
        .on('data', keep)
        .once('resume', () => socket.pause());
      await new Promise(setImmediate);
      socket.off('data', keep);
      if (early.length > 0) socket.unshift(Buffer.concat(early));
      return socket;
    },
  };
}
