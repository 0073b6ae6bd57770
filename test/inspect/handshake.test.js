import { Duplex } from 'node:stream';
import tls from 'node:tls';
import { liveTranscript, summarize, transcript } from 'ebfs/inspect';
import { replay } from 'ebfs/proxy';
import { expect, test } from 'vitest';
import { connectionOf, get, ok } from '../support/captures.js';
import { echoServer, tcpServer } from '../support/net.js';
import { bytesOf, collect } from '../support/trees.js';

/** The first bytes that Node's TLS client sends, as Latin-1. */
function helloOf(options) {
  return new Promise((resolve) => {
    const socket = new Duplex({ read() {}, write: (data) => resolve(data.toString('latin1')) });
    tls.connect({ socket, servername: 'api.test', ...options });
  });
}
const HELLO = await helloOf();
const record = (text) => `\x16\x03\x01${String.fromCharCode(text.length >> 8, text.length & 0xff)}${text}`;
const ALERT = '\x15\x03\x03\0\x02\x02\x28';
const UNDECODED = /client: TLS, which is encrypted: .*\n(?:--|$)/;

/** The connection whole, and then with its bytes cut into ever smaller pieces. */
async function splitsOf(turns) {
  const connection = await connectionOf(turns);
  const chunks = await collect(connection.chunks());
  const cut = (chunk, size) =>
    Array.from({ length: Math.ceil(chunk.data.length / size) || 1 }, (_, i) => ({
      ...chunk,
      data: chunk.data.subarray(i * size, (i + 1) * size),
    }));
  return [10_000, 7, 1].map((size) => ({ ...connection, chunks: () => chunks.flatMap((it) => cut(it, size)) }));
}

test.each([
  ['at the start', [HELLO, ALERT], 'TLS api.test'],
  ['of TLS 1.2, unanswered', [await helloOf({ maxVersion: 'TLSv1.2' })], 'TLS api.test'],
  ['in two records', [record(HELLO.slice(5, 7)) + record(HELLO.slice(7)), ALERT], 'TLS api.test'],
  ['with early data', [`${HELLO}\x14\x03\x03\0\x01\x01`, ALERT], 'TLS api.test'],
  ['with a name in UTF-8', [HELLO.replace('api.', 'th\xc3\xa9'), ALERT], 'TLS thétest'],
  ['after STARTTLS', ['', '2', 'STARTTLS\r\n', '220 go\r\n', HELLO, ALERT], '"2"'],
  ['straight behind a request for it, as in MySQL', ['', '\0', `\x20\0\0\x01\x16\x03${HELLO}`, ALERT], 'binary'],
  ['after a CONNECT', ['CONNECT h:1 HTTP/1.1\r\n\r\n', 'HTTP/1.1 200 OK\r\n\r\n', HELLO, ALERT], 'CONNECT h:1 200'],
  ['after an upgrade', [get('/'), ok(''), get('/', 'Upgrade: TLS/1.2'), 'HTTP/1.1 101 OK\r\n\r\n', HELLO], 'GET / 200'],
])('a handshake %s is called TLS, and replay sends nothing', async (_, turns, summary) => {
  let accepted = 0;
  const destination = `127.0.0.1:${await tcpServer(() => accepted++)}`;
  for (const connection of await splitsOf(turns)) {
    expect(String(await bytesOf(transcript(connection)))).toMatch(UNDECODED);
    expect(await summarize(connection)).toBe(summary);
    await expect(replay(connection, { destination, timeout: 50 })).rejects.toThrow('encrypted');
  }
  expect(accepted).toBe(0);
});

test.each([
  ['only its first two bytes', '\x16\x03 is no handshake'],
  ['a record of something else', record('hello')],
  ['a record that never ends', HELLO.slice(0, 30)],
  ['a hello whose fields do not add up', record(`\x01\0\0\x30\x03\x03${'x'.repeat(46)}`)],
  ['a hello amid other data', `file ${HELLO} and so on`],
  ['the word TLS', 'TLS'],
])('data with %s is not called TLS, and is replayed', async (_, data) => {
  const destination = `127.0.0.1:${await echoServer()}`;
  const turns = [data, data, 'later\n', 'later\n'];
  for (const connection of [...(await splitsOf(turns)), await connectionOf(['hi\n', 'hi\n', ...turns])]) {
    const text = String(await bytesOf(transcript(connection)));
    expect(text).not.toContain(': TLS');
    expect(text).toMatch(/client\n> later\n.*server\n< later\n/);
    expect(await summarize(connection)).not.toMatch(/^TLS/);
  }
  expect((await replay(await connectionOf(turns), { destination })).differences).toEqual([]);
});

test.each([
  ['at the start', [HELLO, ALERT], {}, '-d tls://'],
  ['in a tunnel', [HELLO, ALERT], { mode: 'tunnel' }, 'encrypted: ebfs http --intercept'],
  ['after STARTTLS', ['STARTTLS\r\n', '220 go\r\n', HELLO, ALERT], {}, 'turn STARTTLS'],
  ['in PostgreSQL', ['\0\0\0\x08\x04\xd2\x16\x2f', 'S', HELLO, ALERT], {}, 'sslmode=disable'],
])('ciphertext %s is one line with advice that fits, and hex only in full', async (_, turns, opening, advice) => {
  const connection = await connectionOf(turns, opening);
  const text = String(await bytesOf(transcript(connection)));
  expect(text).toContain(advice);
  expect(text).not.toContain('00000000');
  expect(String(await bytesOf(transcript(connection, { full: true })))).toContain('> 00000000  16 03 01');
});

test('bytes that were held back are shown in their place', async () => {
  const text = String(await bytesOf(transcript(await connectionOf(['\0\x16\x03', '\0\x16']))));
  expect(text).toMatch(/> 00000000 {2}00 16 03 .*\n.*server\n< 00000000 {2}00 16 .*\n.*disconnected/);
});

test('a live handshake is named as soon as it is whole, whatever the pauses', async () => {
  const connection = (await splitsOf([HELLO])).at(-1);
  const updates = connection
    .chunks()
    .slice(0, HELLO.length)
    .flatMap((chunk) => [
      { type: 'chunk', connection, chunk },
      { type: 'idle', connection },
    ]);
  expect(String(await bytesOf(liveTranscript([{ type: 'open', connection }, ...updates])))).toMatch(UNDECODED);
});

test.each([
  [['postgresql'], 'sslmode=disable'],
  [['h2'], 'encrypted: ebfs http --intercept'],
  [['h2', 'http/1.1'], '-d tls://'],
])('a client that offers %j is given advice that works for it', async (ALPNProtocols, advice) => {
  const connection = await connectionOf([await helloOf({ ALPNProtocols }), ALERT]);
  expect(String(await bytesOf(transcript(connection)))).toContain(advice);
});
