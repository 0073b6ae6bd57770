// Old and unusual TLS on either side. Each case has a control: the same client, without the proxy.
import { createPrivateKey, X509Certificate } from 'node:crypto';
import fs from 'node:fs';
import https from 'node:https';
import tls from 'node:tls';
import { loadAuthority } from 'ebfs/proxy';
import { describe, expect, test } from 'vitest';
import { shell } from '../support/cli.js';
import { converse, eventually, httpProxy, serve, tcpProxy, watch } from '../support/net.js';
import { newAuthority, newSigner, throughTunnel } from '../support/tls.js';
import { tempDir } from '../support/trees.js';

const GET = 'GET / HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n';
const TLS_1_0 = { minVersion: 'TLSv1', maxVersion: 'TLSv1', ciphers: 'DEFAULT:@SECLEVEL=0' };
const ANY_VERSION = { minVersion: 'TLSv1', ciphers: 'ALL:!aNULL:@SECLEVEL=0', dhparam: 'auto' };

async function fetchOver(socket) {
  const peer = watch(await socket);
  peer.socket.write(GET);
  const outcome = await peer.done;
  return peer.text.split('\r\n\r\n')[1] ?? outcome;
}

/** The tests share it, since its RSA key takes long to make. */
let serverSigner;

/** An HTTPS server with an RSA key and `settings`, and an intercepting proxy with `options`. */
async function setUp(settings, options, ownSigner) {
  const ours = await newAuthority();
  serverSigner ??= await newSigner();
  const signer = ownSigner ?? serverSigner;
  const leaf = await signer.rsaLeaf('localhost');
  const theirs = { ...signer, path: `${tempDir()}/theirs.pem` };
  fs.writeFileSync(theirs.path, theirs.certificate);
  const port = await serve(https.createServer({ ...leaf, ...settings }, (_req, res) => res.end('served')));
  const proxy = await httpProxy({ intercept: true, ...ours.files, upstreamCA: theirs.path, ...options });
  const ca = [ours.certificate, theirs.certificate];
  return {
    ...proxy,
    port,
    theirs,
    direct: (client) => fetchOver(tls.connect({ host: '127.0.0.1', port, servername: 'localhost', ca, ...client })),
    proxied: (client) => fetchOver(throughTunnel(proxy.address, `localhost:${port}`, { ca, ...client })),
  };
}

test.each([
  ['ECDHE with RSA', { maxVersion: 'TLSv1.2', ciphers: 'ECDHE-RSA-AES128-GCM-SHA256' }],
  ['RSA key exchange', { maxVersion: 'TLSv1.2', ciphers: 'AES128-SHA' }],
  ['DHE with RSA', { maxVersion: 'TLSv1.2', ciphers: 'DHE-RSA-AES128-GCM-SHA256' }],
  ['RSA signatures in TLS 1.3', { sigalgs: 'rsa_pss_rsae_sha256' }],
  ['TLS 1.0', TLS_1_0],
  ['TLS 1.1', { ...TLS_1_0, maxVersion: 'TLSv1.1' }],
])('a client that has only %s is served', async (_, client) => {
  const { direct, proxied, closed, warnings } = await setUp(ANY_VERSION);
  expect([await direct(client), await proxied(client)]).toEqual(['served', 'served']);
  expect([(await closed()).output, warnings]).toEqual([GET, []]);
});

test('a client with which we share no cipher is told apart from one that does not trust us', async () => {
  const { proxied, closed, warnings } = await setUp();
  expect(await proxied({ maxVersion: 'TLSv1.2', ciphers: 'ECDHE-RSA-AES128-SHA', ecdhCurve: 'secp256k1' })).toMatch(
    /HANDSHAKE|EPROTO/,
  );
  expect((await closed()).error).toMatch('no shared cipher');
  expect(warnings).toEqual([expect.stringMatching(/^(?!.*trust).*no shared cipher/)]);
});

test.each([
  ['TLS 1.0', TLS_1_0],
  ['a cipher that Node has dropped', { maxVersion: 'TLSv1.2', ciphers: 'CAMELLIA128-SHA' }],
])('a server that has only %s is reached with insecure, and otherwise that is advised', async (_, settings) => {
  const { direct, proxied, port } = await setUp(settings, { insecure: true });
  expect([await direct(ANY_VERSION), await proxied()]).toEqual(['served', 'served']);
  const { address } = await tcpProxy(`tls://localhost:${port}`, { insecure: true });
  expect(await converse(address, GET)).toMatch(/served$/);
  expect(await (await setUp(settings)).proxied()).toMatch(/^ebfs: TLS to localhost:\d+ failed: .*`insecure`/);
});

describe.each(['TLSv1.3', 'TLSv1.2'])('a %s server that demands a client certificate', (maxVersion) => {
  const settings = { maxVersion, requestCert: true, rejectUnauthorized: true };

  test('is named in the log and the archive', async () => {
    const { direct, proxied, closed, logs, warnings } = await setUp(settings);
    expect([await direct(), await proxied()]).not.toContain('served');
    expect((await closed()).error).toMatch('client certificate');
    await eventually(() => expect(logs).toEqual([expect.stringContaining('client certificate')]));
    expect(warnings).toEqual([]);
  });

  test('is named for tls:// and for a plain request to https://', async () => {
    const { port, theirs, address } = await setUp(settings);
    expect(await converse(address, `GET https://localhost:${port}/ HTTP/1.1\r\n\r\n`)).toMatch(
      /502 .*client certificate/s,
    );
    const tcp = await tcpProxy(`tls://localhost:${port}`, { upstreamCA: theirs.path });
    await converse(tcp.address, GET);
    expect((await tcp.closed()).error).toMatch('client certificate');
  });
});

test.each([
  ['no answer', '', 'the server closed the connection'],
  ['half an answer', 'HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhalf', 'the server closed the connection'],
  ['the status 000', 'HTTP/1.1 000 Odd\r\n\r\n', 'It sent "HTTP/1.1 000 Odd'],
])('an intercepted request that gets %s is logged with the cause', async (_, answer, cause) => {
  const ours = await newAuthority();
  const server = tls.createServer(await ours.leaf('localhost'), (socket) =>
    socket.once('data', () => socket.end(answer)),
  );
  const { address, logs } = await httpProxy({ intercept: true, ...ours.files, insecure: true });
  const peer = watch(await throughTunnel(address, `localhost:${await serve(server)}`, { ca: ours.certificate }));
  peer.socket.write(GET);
  await peer.done;
  peer.socket.end();
  await eventually(() => expect(logs).toEqual([expect.stringContaining(cause)]));
  expect(peer.text).toBe(answer);
});

test.each([
  ['--use-openssl-ca', (path) => ({ NODE_OPTIONS: '--use-openssl-ca', SSL_CERT_FILE: path })],
  ['NODE_EXTRA_CA_CERTS', (path) => ({ NODE_EXTRA_CA_CERTS: path })],
])('--upstream-ca, here in DER form, adds to the authorities of %s', async (_, envOf) => {
  const apart = async () => setUp({}, {}, await newSigner());
  const [named, system, stranger] = [await setUp(), await apart(), await apart()];
  const { cwd, server } = shell(undefined, envOf(system.theirs.path));
  fs.writeFileSync(`${cwd}/ca.cer`, new X509Certificate(named.theirs.certificate).raw);
  const proxy = await server('http', '-i', ':0', '--upstream-ca', 'ca.cer');
  const statusOf = async ({ port }) =>
    (await converse(proxy, `GET https://localhost:${port}/ HTTP/1.1\r\n\r\n`)).split(' ')[1];
  expect([await statusOf(named), await statusOf(system), await statusOf(stranger)]).toEqual(['200', '200', '502']);
});

test('a wrong file for an authority gets the cause, its name and the next step', async () => {
  const { caCert, caKey } = (await newAuthority()).files;
  const fileOf = (text) => {
    const path = `${tempDir()}/file.pem`;
    fs.writeFileSync(path, text);
    return path;
  };
  const key = createPrivateKey(fs.readFileSync(caKey));
  const locked = key.export({ type: 'pkcs8', format: 'pem', cipher: 'aes-128-cbc', passphrase: 'pw' });
  const publicKey = new X509Certificate(fs.readFileSync(caCert)).publicKey.export({ type: 'spki', format: 'pem' });
  for (const [files, message] of [
    [{ caKey: caCert }, /ca\.pem holds a certificate and no private key\. Give `caKey`/],
    [{ caCert: caKey, caKey: caCert }, /key\.pem holds a private key and no certificate\. Give `caCert`/],
    [{ caKey: fileOf(locked) }, /file\.pem holds a key with a passphrase.*openssl pkey/],
    [{ caKey: fileOf(publicKey) }, /file\.pem holds a public key/],
    [{ caCert: fileOf(fs.readFileSync(caCert, 'utf8').replace(/\n.{20}/, '\n')) }, /a damaged certificate/],
    [{ caKey: 'nope.pem' }, /cannot read nope\.pem, which `caKey` names: file does not exist/],
  ]) {
    await expect(loadAuthority({ caCert, caKey, ...files })).rejects.toThrow(message);
  }
  await expect(httpProxy({ upstreamCA: caKey })).rejects.toThrow(
    /a private key and no certificate\. Give `upstreamCA`/,
  );
});
