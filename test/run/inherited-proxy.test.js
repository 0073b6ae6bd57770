// The proxy that a command would have used becomes the upstream. Each one here answers for all hosts itself.
/** @module-tag long */
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { expect, test } from 'vitest';
import { shell } from '../support/cli.js';
import { httpServer, serve, tcpServer } from '../support/net.js';
import { newAuthority } from '../support/tls.js';

const fetching = (url) => ['--', process.execPath, '-e', `fetch('${url}').then((it) => it.text()).then(console.log)`];

async function leadToSite(socket, reply) {
  const site = net.connect(await httpServer((request, response) => response.end(request.headers.host)), '127.0.0.1');
  socket.write(reply, 'latin1');
  socket.pipe(site.on('error', () => {})).pipe(socket);
}

function socksServer(version, asked) {
  return tcpServer(async (socket) => {
    let [data] = await once(socket, 'data');
    if (data[0] !== version) return socket.end();
    if (version === 5) [data] = await once(socket.setNoDelay().write('\x05\0') && socket, 'data');
    asked.push(data.toString('latin1'));
    await leadToSite(socket, version === 5 ? '\x05\0\0\x01\0\0\0\0\0\0' : '\0\x5a\0\0\0\0\0\0');
  });
}

test.each([
  ['socks', 5, 'api.test', '\x05\x01\0\x03\x08api.test\0\x50'],
  ['socks', 4, 'api.test', '\x04\x01\0\x50\0\0\0\x01\0api.test\0'],
  ['socks4a', 4, 'api.test', '\x04\x01\0\x50\0\0\0\x01\0api.test\0'],
  ['socks4', 4, '192.0.2.7', '\x04\x01\0\x50\xc0\0\x02\x07\0'],
])('%s:// leads through a server of version %i', async (scheme, version, host, request) => {
  const asked = [];
  const { ebfs } = shell(undefined, { https_proxy: `${scheme}://127.0.0.1:${await socksServer(version, asked)}` });
  expect(await ebfs('run', ...fetching(`http://${host}/`))).toMatchObject({ code: 0, stdout: `${host}\n` });
  expect(asked).toEqual([request]);
});

test('https:// is a proxy behind TLS, whose certificate is checked', async () => {
  const authority = await newAuthority();
  const proxy = https.createServer(await authority.leaf('127.0.0.1'));
  proxy.on('connect', (_, socket) => leadToSite(socket, `HTTP/1.1 200 ${http.STATUS_CODES[200]}\r\n\r\n`));
  const https_proxy = `https://127.0.0.1:${await serve(proxy)}`;
  const runWith = (env) => shell(undefined, { https_proxy, ...env }).ebfs('run', ...fetching('http://api.test/'));
  expect(await runWith({ SSL_CERT_FILE: authority.path })).toMatchObject({ code: 0, stdout: 'api.test\n' });
  expect(await runWith({})).toMatchObject({ code: 1, stdout: '' });
});

test('a scheme that cannot be used is refused by the name of its variable, without the password', async () => {
  const { code, stderr } = await shell(undefined, { ALL_PROXY: 'quic://me:s3cret@127.0.0.1:1' }).ebfs(
    'run',
    '--',
    'true',
  );
  expect({ code, stderr }).toEqual({ code: 2, stderr: expect.stringMatching(/^ebfs: \$ALL_PROXY names no proxy/) });
  expect(stderr).not.toMatch(/s3cret|--via/);
});
