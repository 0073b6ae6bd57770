import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { describe, expect, test } from 'vitest';
import { bytesBeforeFailure, hiddenReset, outliveWriteErrors, trustAlso } from '../../src/proxy/node-quirks.js';
import { layered } from '../../src/proxy/streams.js';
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
