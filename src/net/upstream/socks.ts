import { lookup } from 'node:dns/promises';
import type { Socket } from 'node:net';
import { SocksClient } from 'socks';
import { codedError, codeOf, messageOf } from '../../fs/errors.js';
import type { Dial, Engine, Via } from './engine.js';

function dialThrough(via: Via, type: 4 | 5, dial: Dial, timeout: number): Dial {
  const proxy = { host: via.host, port: via.port, type, userId: via.user, password: via.password };
  return async ({ host, port }) => {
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
  };
}

/** Version 4 has room only for an IPv4 address. A name that has none here is sent as it is, which takes version 4a. */
function resolvingFirst(connect: Dial): Dial {
  return async (target) => {
    const found = await lookup(target.host, { family: 4 }).catch(() => undefined);
    return connect({ ...target, host: found?.address ?? target.host });
  };
}

/** Connects through a SOCKS server. Programs disagree on the version that `socks://` means, so both are tried. */
export function socksEngine(via: Via, dial: Dial, timeout: number): Engine {
  const version5 = dialThrough(via, 5, dial, timeout);
  const version4a = dialThrough(via, 4, dial, timeout);
  if (via.scheme === 'socks4a') return { connect: version4a };
  if (via.scheme === 'socks4') return { connect: resolvingFirst(version4a) };
  if (via.scheme !== 'socks') return { connect: version5 };
  return {
    async connect(target) {
      try {
        return await version5(target);
      } catch (error) {
        if (codeOf(error) !== 'EPROTO') throw error;
        return version4a(target).catch(() => Promise.reject(error));
      }
    },
  };
}
