// curl against unusual servers: first directly, as the control, and then through the proxy.
import fs from 'node:fs';
import https from 'node:https';
import { loadAuthority } from 'ebfs/proxy';
import { expect, test } from 'vitest';
import { output, shell } from '../support/cli.js';
import { httpProxy, httpServer, serve, tcpServer } from '../support/net.js';
import { curl } from '../support/peers.js';
import { newAuthority, newSigner } from '../support/tls.js';
import { bytesOf, tempDir } from '../support/trees.js';

const served = (_req, res) => res.end('served');

test('a server under an intermediate that is trusted without its root', async () => {
  const [root, dir] = [await newAuthority(), tempDir()];
  const files = { caCert: `${dir}/ca.pem`, caKey: `${dir}/key.pem` };
  const [top, topKey] = [`${dir}/root.pem`, root.files.caKey];
  await output('openssl', ['req', '-x509', '-key', topKey, '-subj', '/CN=Root', '-out', top]);
  const made = ['-newkey', 'rsa:2048', '-nodes', '-keyout', files.caKey, '-out', files.caCert];
  await output('openssl', ['req', '-x509', '-CA', top, '-CAkey', topKey, '-subj', '/CN=Middle', ...made]);
  const leaf = await (await loadAuthority(files)).leaf('localhost');
  const url = `https://localhost:${await serve(https.createServer(leaf, served))}/`;
  const { address } = await httpProxy({ intercept: true, ...root.files, upstreamCA: files.caCert });
  expect(await curl('--cacert', files.caCert, url)).toBe('served');
  expect(await curl('--cacert', root.path, '-x', `${address}`, url)).toBe('served');
});

test.each([
  ['TLS 1.0', ['--tlsv1.0', '--tls-max', '1.0', '--ciphers', 'DEFAULT:@SECLEVEL=0']],
  ['only RSA suites', ['--tls-max', '1.2', '--ciphers', 'ECDHE-RSA-AES128-GCM-SHA256']],
])('a client with %s', async (_, flags) => {
  const [theirs, { server, ebfs }] = [await newSigner(), shell()];
  const settings = { ...(await theirs.rsaLeaf('localhost')), minVersion: 'TLSv1', ciphers: 'DEFAULT:@SECLEVEL=0' };
  const url = `https://localhost:${await serve(https.createServer(settings, served))}/`;
  const { port } = await server('http', '-i', ':0', '--intercept', '--upstream-ca', theirs.path);
  expect(await curl(...flags, '--cacert', theirs.path, url)).toBe('served');
  expect(await curl(...flags, '--cacert', (await ebfs('ca')).lines[0], '-x', `127.0.0.1:${port}`, url)).toBe('served');
});

test('a POST that meets the reset of a kept connection is repeated by curl', async () => {
  const port = await httpServer(async (req, res) => {
    if (req.socket.used) return req.socket.resetAndDestroy();
    req.socket.used = true;
    res.end(`${await bytesOf(req)};`);
  });
  const args = ['-d', 'body', `http://127.0.0.1:${port}/1`, `http://127.0.0.1:${port}/2`];
  expect([await curl(...args), await curl('-x', `${(await httpProxy()).address}`, ...args)]).toEqual([
    'body;body;',
    'body;body;',
  ]);
});

test('a login whose challenge comes in the middle of an upload', async () => {
  const port = await httpServer(async (req, res) => {
    if (req.headers.authorization) res.end(`${(await bytesOf(req)).length}`);
    else res.writeHead(401, { 'WWW-Authenticate': 'Basic realm="r"', 'Content-Length': 0 }).end();
  });
  const file = `${tempDir()}/big`;
  fs.writeFileSync(file, Buffer.alloc(5_000_000));
  const args = ['--anyauth', '-u', 'me:pw', '-H', 'Expect:', '-T', file, `http://127.0.0.1:${port}/`];
  expect([await curl(...args), await curl('-x', `${(await httpProxy()).address}`, ...args)]).toEqual([
    '5000000',
    '5000000',
  ]);
});

test('chunks for an HTTP/1.0 client', async () => {
  const answer = 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nab\r\n1\r\nc\r\n0\r\n\r\n';
  const url = `http://127.0.0.1:${await tcpServer((socket) => socket.once('data', () => socket.end(answer)))}/`;
  expect(await curl(url)).toBe('abc');
  expect(await curl('--http1.0', '--raw', '-x', `${(await httpProxy()).address}`, url)).toBe('abc');
});
