import { once } from 'node:events';
import net from 'node:net';
import { Duplex } from 'node:stream';
import tls from 'node:tls';
import { describe, expect, test } from 'vitest';
import {
  bytesBeforeFailure,
  hiddenReset,
  outliveWriteErrors,
  settleHandshake,
  trustAlso,
} from '../../src/net/node-quirks.js';
import { layered, reset } from '../../src/net/streams.js';
import { eventually, serve, watch } from '../support/net.js';
import { newAuthority } from '../support/tls.js';

/** Both ends of a connection, and the plain socket beneath the server's. */
async function connected(secure) {
  const leaf = await (await newAuthority()).leaf('localhost');
  const server = (secure ? tls : net).createServer({ ...leaf, allowHalfOpen: true });
  const accepted = Promise.all([once(server, 'connection'), once(server, secure ? 'secureConnection' : 'connection')]);
  const socket = net.connect({ host: '127.0.0.1', port: await serve(server), allowHalfOpen: true });
  await once(socket, 'connect');
  const ours = secure ? layered(tls.connect({ socket, rejectUnauthorized: false }), socket) : socket;
  const [[raw], [theirs]] = await accepted;
  return { ours: ours.on('error', () => {}), theirs: theirs.on('error', () => {}), raw };
}

describe.each([
  ['TCP', false],
  ['TLS', true],
])('%s', (_, secure) => {
  test('a socket outlives a failed write, and the answer before it is still read', async () => {
    const { ours, theirs, raw } = await connected(secure);
    const failed = new Promise((resolve) => outliveWriteErrors(ours).once('writeError', resolve));
    const peer = watch(ours);
    await new Promise((resolve) => theirs.write('refused', resolve));
    raw.resetAndDestroy();
    ours.write('upload');
    expect((await failed).code).toMatch(/ECONNRESET|EPIPE/);
    expect(await new Promise((resolve) => ours.write('more', resolve))).toBeFalsy();
    await peer.done;
    expect(peer.text).toBe('refused');
  });

  test('a reset that comes with data is told from an end', async () => {
    for (const resets of [true, false]) {
      const { ours, theirs, raw } = await connected(secure);
      const peer = watch(outliveWriteErrors(ours));
      theirs.write('last', () => (resets ? raw.resetAndDestroy() : theirs.end()));
      const outcome = (await peer.done) === 'end' ? (await hiddenReset(ours))?.code : await peer.done;
      expect([peer.text, outcome]).toEqual(['last', resets ? expect.stringMatching(/ECONNRESET|EPIPE/) : undefined]);
    }
  });

  test('what a paused socket held when it failed can be had, once', async () => {
    const { ours, theirs, raw } = await connected(secure);
    for (const [i, piece] of ['one', 'two', 'six'].entries()) {
      theirs.write(piece);
      await eventually(() => expect(ours.readableLength).toBe(3 * (i + 1)));
    }
    expect(String(ours.read(3))).toBe('one');
    raw.resetAndDestroy();
    await once(ours, 'error');
    expect([bytesBeforeFailure(ours).join(''), bytesBeforeFailure(ours)]).toEqual(['twosix', []]);
  });
});

test('an authority can be added to one context, and to no other', async () => {
  const authority = await newAuthority();
  const port = await serve(tls.createServer(await authority.leaf('localhost'), (socket) => socket.end('in')));
  const [changed, other] = [tls.createSecureContext(), tls.createSecureContext()];
  trustAlso(changed, authority.certificate);
  const outcome = (secureContext) =>
    watch(tls.connect({ host: '127.0.0.1', port, servername: 'localhost', secureContext })).done;
  expect([await outcome(changed), await outcome(other)]).toEqual(['end', 'UNABLE_TO_VERIFY_LEAF_SIGNATURE']);
});

describe('settleHandshake', () => {
  test('a socket can be reset behind it', async () => {
    const port = await serve(tls.createServer(await (await newAuthority()).leaf('localhost')));
    for (let i = 0; i < 20; i++) {
      const socket = net.connect(port, '127.0.0.1');
      await once(socket, 'connect');
      const secure = layered(tls.connect({ socket, rejectUnauthorized: false }), socket);
      await once(secure, 'secureConnect');
      await settleHandshake(secure);
      const closed = once(secure, 'close');
      reset(secure);
      expect(await closed).toEqual([false]);
    }
  });

  test('a write calls back though the session tickets met a reset', async () => {
    const server = tls.createServer({ ...(await (await newAuthority()).leaf('localhost')), allowHalfOpen: true });
    const accepted = once(server, 'connection');
    const settled = new Promise((resolve) =>
      server.on('secureConnection', async (secure) => {
        await settleHandshake(layered(secure, (await accepted)[0]));
        resolve(secure);
      }),
    );
    // The client's last handshake message is sent together with the reset.
    const socket = net.connect(await serve(server), '127.0.0.1');
    let flights = 0;
    const held = new Duplex({
      read() {},
      write(data, _encoding, done) {
        socket.write(data, done);
        if (++flights === 2) socket.resetAndDestroy();
      },
    });
    socket.on('data', (data) => held.push(data)).on('error', () => {});
    tls.connect({ socket: held, rejectUnauthorized: false }).on('error', () => {});
    const secure = await settled;
    await new Promise((resolve) => secure.write('answer', resolve));
    expect((await hiddenReset(secure)).code).toMatch(/ECONNRESET|EPIPE/);
  });
});
