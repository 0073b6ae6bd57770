import { X509Certificate } from 'node:crypto';
import fs from 'node:fs';
import http2 from 'node:http2';
import https from 'node:https';
import { loadAuthority, startRelay } from 'ebfs/proxy';
import { expect, test } from 'vitest';
import {
  converse,
  dial,
  echoServer,
  eventually,
  hasIPv6,
  httpProxy,
  request,
  serve,
  tcpServer,
  watch,
} from '../support/net.js';
import { newAuthority, throughTunnel } from '../support/tls.js';
import { bytesOf, closing, snapshot } from '../support/trees.js';

const GET = 'GET /secret HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n';

/** An intercepting proxy, and an HTTPS server under another authority. */
async function setUp({ host = 'localhost', server = https.createServer, options = {} } = {}) {
  const [ours, theirs] = [await newAuthority(), await newAuthority()];
  const port = await serve(server(await theirs.leaf(host), (req, res) => res.end(`plain over ${req.httpVersion}`)));
  const proxy = await httpProxy({
    intercept: true,
    ...ours.files,
    upstreamCA: theirs.path,
    ...(options.call ? await options(theirs) : options),
  });
  const secure = (settings) => throughTunnel(proxy.address, `${host}:${port}`, { ca: ours.certificate, ...settings });
  async function fetchText(settings) {
    const peer = watch(await secure(settings));
    peer.socket.write(GET);
    const outcome = await peer.done;
    return peer.text || outcome;
  }
  return { ...proxy, ours, theirs, port, secure, fetchText };
}

test.each(['localhost', '127.0.0.1'])(
  'decrypts HTTPS to %s, over HTTP/1.1 though the client prefers h2',
  async (host) => {
    const { fetchText, closed, logs, port, fsys, address, ours, warnings } = await setUp({ host });
    expect(await fetchText({ ALPNProtocols: ['h2', 'http/1.1'] })).toMatch(/plain over 1\.1$/);
    expect(await closed()).toMatchObject({ mode: 'intercept', tls: true, target: `${host}:${port}`, output: GET });
    await eventually(() =>
      expect(logs).toEqual([expect.stringContaining('GET https://localhost/secret 200 14 bytes')]),
    );
    expect([JSON.stringify(await snapshot(fsys)).includes('PRIVATE KEY'), warnings]).toEqual([false, []]);
    expect((await request(address, '/ca.pem')).body).toBe(ours.certificate);
  },
);

test.each([[['h2']], [['h2', 'http/1.1']]])(
  'a client that offers %j reaches a server that has only h2',
  async (ALPNProtocols) => {
    const { secure, closed } = await setUp({ server: http2.createSecureServer });
    const socket = await secure({ ALPNProtocols });
    const session = http2.connect('https://localhost', { createConnection: () => socket });
    expect(String(await bytesOf(session.request({ ':path': '/' }).end()))).toBe('plain over 2.0');
    session.close();
    expect((await closed()).output).toMatch(/^PRI \* HTTP\/2/);
  },
);

test('uploads that the server refuses leave nothing open', async () => {
  const server = (leaf) => https.createServer(leaf, (_req, res) => res.writeHead(413, { Connection: 'close' }).end());
  const { secure, closed, proxy } = await setUp({ server });
  for (let uid = 0; uid < 10; uid++) {
    const { socket, done } = watch(await secure());
    socket.write(`PUT / HTTP/1.1\r\nHost: h\r\nContent-Length: 8000000\r\n\r\n${'x'.repeat(8_000_000)}`);
    await done;
    socket.destroy();
    expect((await closed(uid)).input).toMatch(/^HTTP\/1\.1 413/);
  }
  await proxy.close();
});

test('other hosts are tunnelled untouched', async () => {
  const { fetchText, closed, theirs } = await setUp({ options: { intercept: ['*.example.com', 'other'] } });
  expect(await fetchText({ ca: theirs.certificate })).toMatch(/plain/);
  expect(await closed()).toMatchObject({ mode: 'tunnel', output: expect.not.stringContaining('secret') });
});

test.each([
  [['!bank.*'], '127.0.0.1', 'bank.test', 'tunnel'],
  [['!bank.*'], '127.0.0.1', 'BANK.test.', 'tunnel'],
  [['!bank.test:*'], '127.0.0.1', 'bank.test.', 'tunnel'],
  [['!bänk.*'], '127.0.0.1', 'xn--bnk-qla.test', 'tunnel'],
  [['localhost', '!bank.*'], 'localhost', 'bank.test', 'tunnel'],
  [['shop.*', '!127.*'], '127.0.0.1', 'shop.test', 'tunnel'],
  ...(hasIPv6 ? [[['!127.*'], '[::FFFF:7f00:1]', 'shop.test', 'tunnel']] : []),
  [['shop.*'], '127.0.0.1', 'bank.test', 'tunnel'],
  [['shop.*'], '127.0.0.1', 'shop.test', 'intercept'],
  [['127.*'], '127.0.0.1', 'shop.test', 'intercept'],
  [['!bank.*'], '127.0.0.1', 'shop.test', 'intercept'],
])('under %j, a CONNECT to %s for the name %s is a %s', async (intercept, host, servername, mode) => {
  const { address, port, closed } = await setUp({ options: { intercept, insecure: true } });
  const peer = watch(await throughTunnel(address, `${host}:${port}`, { servername, rejectUnauthorized: false }));
  peer.socket.write(GET);
  await peer.hears('plain');
  const recorded = await closed();
  expect([recorded.mode, recorded.output.includes('secret')]).toEqual([mode, mode === 'intercept']);
});

test('an excluded name is not decrypted for a relay either', async () => {
  const via = `relay+http://${closing(await startRelay({ listen: 0, insecure: true })).address}`;
  const { fetchText, closed } = await setUp({ host: '127.0.0.1', options: { via, intercept: ['!bank.*'] } });
  expect(await fetchText({ servername: 'bank.test' })).toBe('ECONNRESET');
  expect(await closed()).toMatchObject({ mode: 'tunnel', error: expect.stringContaining('leaves this host out') });
});

test('a bad upstream certificate is refused with the reason, unless insecure', async () => {
  const strict = await setUp({ options: { upstreamCA: undefined } });
  expect(await strict.fetchText()).toMatch(/^HTTP\/1\.1 502 .*certificate of localhost.*`insecure`/s);
  expect((await strict.closed()).error).toMatch('certificate');
  expect(await (await setUp({ options: { upstreamCA: undefined, insecure: true } })).fetchText()).toMatch(/plain/);
});

test('a client that rejects our certificate produces a hint', async () => {
  const { fetchText, warnings } = await setUp();
  expect(await fetchText({ ca: undefined })).toMatch('UNABLE_TO_VERIFY');
  await eventually(() => expect(warnings).toEqual([expect.stringMatching(/rejected our certificate.*ebfs ca/)]));
});

test('a tunnel without TLS, or whose server speaks first, passes as it is', async () => {
  const { address } = await setUp();
  for (const text of ['plain', '\x16', '\x16\x03\x01']) {
    expect(await converse(address, `CONNECT 127.0.0.1:${await echoServer()} HTTP/1.1\r\n\r\n${text}`)).toBe(
      `HTTP/1.1 200 Connection established\r\n\r\n${text}`,
    );
  }
  const client = dial(address);
  client.socket.write(`CONNECT 127.0.0.1:${await tcpServer((socket) => socket.write('220 ready'))} HTTP/1.1\r\n\r\n`);
  await client.hears('220 ready');
});

test.each([[true], [['other.test']]])(
  'under %j, what only begins like a handshake is not held for ever',
  async (intercept) => {
    const client = dial((await setUp({ options: { intercept, headTimeout: 300 } })).address);
    client.socket.write(`CONNECT 127.0.0.1:${await echoServer()} HTTP/1.1\r\n\r\n\x16\x03\x01`);
    await client.hears('\x16\x03\x01');
  },
);

test('a relay carries intercepted HTTPS, and verifies the server itself', async () => {
  const options = async (theirs) => ({
    via: `relay+http://${closing(await startRelay({ listen: 0, upstreamCA: theirs.path })).address}`,
  });
  const { fetchText, closed } = await setUp({ options });
  expect(await fetchText()).toMatch(/^HTTP\/1\.1 200 .*plain over 1\.1$/s);
  expect((await closed()).output).toBe(GET);
});

test('leaves are cached, and one for a long host is valid', async () => {
  const [authority, host] = [await newAuthority(), `${'a'.repeat(60)}.test.host`];
  const leaf = new X509Certificate((await authority.leaf(host)).cert);
  expect([leaf.checkHost(host), leaf.verify(new X509Certificate(authority.certificate).publicKey)]).toEqual([
    host,
    true,
  ]);
  expect(await authority.leaf(host)).toBe(await authority.leaf(host));
});

test("an authority of one's own is checked, read however it was saved, and its key is not handed out", async () => {
  const [a, b] = [await newAuthority(), await newAuthority()];
  await expect(loadAuthority({ caCert: a.path, caKey: b.files.caKey })).rejects.toThrow(
    'belongs to another certificate',
  );
  await expect(loadAuthority({ caCert: a.path })).rejects.toThrow('go together');
  fs.writeFileSync(a.path, `\ufeff${fs.readFileSync(a.files.caKey)}${a.certificate}`.replaceAll('\n', '\r\n'));
  expect((await loadAuthority({ caCert: a.path, caKey: a.path })).certificate).toBe(a.certificate);
});
