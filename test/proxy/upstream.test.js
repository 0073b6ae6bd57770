import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { memFS } from 'ebfs/memfs';
import { startHttpProxy, startRelay } from 'ebfs/proxy';
import ssh2 from 'ssh2';
import { describe, expect, test } from 'vitest';
import WebSocket, { WebSocketServer } from 'ws';
import { knownKeys } from '../../src/net/upstream/known-hosts.js';
import {
  converse,
  dial,
  echoServer,
  eventually,
  freePort,
  httpProxy,
  httpServer,
  request,
  serve,
  tcpProxy,
  tcpServer,
} from '../support/net.js';
import { bytesOf, closing, snapshot, tempDir } from '../support/trees.js';

const origin = async () =>
  `http://127.0.0.1:${await httpServer(async (req, res) => res.end(`${req.method} ${req.url} ${(await bytesOf(req)).length}`))}`;

test('SOCKS: the name goes to the far end, and a banner in the same write as the reply arrives', async () => {
  const asked = [];
  const port = await tcpServer(async (socket) => {
    for (const reply of ['\x05\x02', '\x01\x00', '\x05\x00\x00\x01\0\0\0\0\0\0banner']) {
      asked.push((await once(socket, 'data'))[0].toString('latin1'));
      socket.write(reply, 'latin1');
    }
    socket.pipe(socket);
  });
  const { address, closed } = await tcpProxy('far.test:25', { via: `socks5://me:p%40ss@127.0.0.1:${port}` });
  expect(await converse(address, ' echo')).toBe('banner echo');
  expect(asked.slice(1)).toEqual(['\x01\x02me\x04p@ss', '\x05\x01\x00\x03\x08far.test\x00\x19']);
  expect((await closed()).via).toBe(`socks5://127.0.0.1:${port}`);
});

test.each(['socks5', 'ssh', 'http', 'relay+http'])(
  'a password in a %s URL is never shown or stored',
  async (scheme) => {
    for (const port of [await freePort(), await tcpServer((socket) => socket.end('junk\r\n\r\n'))]) {
      const { address, proxy, fsys, logs, warnings } = await httpProxy({
        via: `${scheme}://me:s3c/r#t@127.0.0.1:${port}`,
        knownHosts: `${tempDir()}/none`,
      });
      const response = await request(address, 'http://far.test/');
      await proxy.close();
      expect(response.statusCode).toBe(502);
      expect(JSON.stringify([response.body, logs, warnings, await snapshot(fsys)])).not.toContain('s3c');
    }
    await expect(startHttpProxy({ via: `${scheme}://me:s3c@`, archive: memFS() })).rejects.toThrow(/^(?!.*s3c).*`via`/);
  },
);

test('another HTTP proxy gets plain requests and CONNECTs, with its credentials', async () => {
  const far = await httpProxy({ auth: 'me:pw' });
  const via = `http://me:pw@${far.address}`;
  expect((await request((await httpProxy({ via })).address, `${await origin()}/a`)).body).toBe('GET /a 0');
  const echo = await echoServer();
  expect(await converse((await tcpProxy(echo, { via })).address, 'hi')).toBe('hi');
  expect([(await far.closed(0)).mode, (await far.closed(1)).mode]).toEqual(['http', 'tunnel']);
  const refused = await tcpProxy(echo, { via: `http://${far.address}` });
  await dial(refused.address).done;
  expect((await refused.closed()).error).toMatch('answered 407');
});

describe('relay', () => {
  const relay = async (options) => closing(await startRelay({ listen: 0, ...options })).address;

  test('the body of a POST to /http is a request, and the body of the reply is its response', async () => {
    const reply = await request(await relay(), '/http', {
      method: 'POST',
      body: `GET ${await origin()}/a HTTP/1.1\r\nHost: x\r\n\r\n`,
    });
    expect([reply.statusCode, reply.body]).toEqual([
      200,
      expect.stringMatching(/^HTTP\/1\.1 200 OK\r\n.*\r\n\r\nGET \/a 0$/s),
    ]);
  });

  test('carries uploads and keep-alive, and checks the token', async () => {
    const [far, url] = [await relay({ token: 't0ken' }), await origin()];
    const { address } = await httpProxy({ via: `relay+http://t0ken@${far}` });
    expect((await request(address, `${url}/up`, { method: 'POST', body: Buffer.alloc(3_000_000) })).body).toBe(
      'POST /up 3000000',
    );
    expect(await converse(address, `GET ${url}/1 HTTP/1.1\r\n\r\nGET ${url}/2 HTTP/1.1\r\n\r\n`)).toMatch(
      /GET \/1 0.*GET \/2 0$/s,
    );
    expect(await converse(address, 'CONNECT far.test:443 HTTP/1.1\r\n\r\n')).toMatch(/502 .*`intercept`/s);
    expect((await request((await httpProxy({ via: `relay+http://wrong@${far}` })).address, url)).body).toMatch(
      /401.*token/,
    );
  });

  test('carries a WebSocket', async () => {
    const server = closing(new WebSocketServer({ host: '127.0.0.1', port: 0 })).on('connection', (socket) =>
      socket.on('message', (data) => socket.send(data)),
    );
    await once(server, 'listening');
    const { address } = await httpProxy({ via: `relay+http://${await relay()}` });
    const finishRequest = (req) => Object.assign(req, { path: `http://127.0.0.1:${server.address().port}/` }).end();
    const client = new WebSocket(`ws://${address}`, { finishRequest }).on('open', () => client.send('hi'));
    expect(String((await once(client, 'message'))[0])).toBe('hi');
    client.terminate();
  });

  test('a client that leaves a quiet stream is not waited for', async () => {
    const port = await tcpServer((socket) => socket.once('data', () => socket.write('HTTP/1.1 200 OK\r\n\r\nevent')));
    const { address, closed } = await httpProxy({ via: `relay+http://${await relay()}` });
    const client = dial(address);
    client.socket.write(`GET http://127.0.0.1:${port}/ HTTP/1.1\r\n\r\n`);
    await client.hears('event');
    client.socket.destroy();
    expect(await closed()).toMatchObject({ reason: 'client-end', kinds: ['output', 'input', 'client-disconnect'] });
  });

  test('refuses to start off loopback without a token', async () => {
    await expect(startRelay({ listen: '0.0.0.0:0' })).rejects.toThrow('token');
  });
});

describe('SSH', () => {
  const newKey = () => ssh2.utils.generateKeyPairSync('ecdsa', { bits: 256 });

  async function sshServer() {
    const [key, state] = [newKey(), { logins: 0, sockets: [] }];
    const server = new ssh2.Server({ hostKeys: [key.private] }, (client) => {
      client.on('error', () => {}).on('ready', () => state.logins++);
      client.on('authentication', (context) =>
        context.password === 'pw' ? context.accept() : context.reject(['password']),
      );
      client.on('tcpip', (accept, _reject, { destPort }) => {
        const channel = accept();
        channel.pipe(net.connect(destPort, '127.0.0.1').on('error', () => {})).pipe(channel);
      });
    });
    const port = await serve(net.createServer((socket) => state.sockets.push(socket) && server.injectSocket(socket)));
    const knownHosts = `${tempDir()}/known_hosts`;
    const trust = (publicKey) => fs.writeFileSync(knownHosts, `[127.0.0.1]:${port} ${publicKey}\n`);
    return { key, state, trust, options: { via: `ssh://me:pw@127.0.0.1:${port}`, knownHosts } };
  }

  test('an unknown or changed key is refused with its fingerprint and what to do', async () => {
    const [{ key, state, trust, options }, url] = [await sshServer(), await origin()];
    const { address, warnings } = await httpProxy(options);
    expect((await request(address, url)).body).toMatch(/SHA256:\S{43}, is unknown.*ssh-keyscan/);
    expect(warnings).toEqual([expect.stringContaining('is unknown')]);
    trust(newKey().public);
    expect([(await request(address, url)).body, state.logins]).toEqual([
      expect.stringMatching(/has changed.*ssh-keygen -R/),
      0,
    ]);
    trust(key.public);
    expect((await request(address, url)).body).toBe('GET / 0');
  });

  test('one session is shared, and made anew once for all when it is lost', async () => {
    const [{ key, state, trust, options }, url] = [await sshServer(), await origin()];
    trust(key.public);
    const { address } = await httpProxy(options);
    const open = dial(address);
    open.socket.write(`CONNECT 127.0.0.1:${await echoServer()} HTTP/1.1\r\n\r\nhi`);
    await open.hears('hi');
    for (const logins of [1, 2]) {
      const responses = await Promise.all(Array.from({ length: 8 }, () => request(address, url)));
      expect([new Set(responses.map(({ body }) => body)), state.logins]).toEqual([new Set(['GET / 0']), logins]);
      for (const socket of state.sockets) socket.destroy();
    }
    await eventually(async () => expect(await open.done).toBe('ECONNRESET'));
  });

  test('known_hosts: hashes, wildcards, negation and markers', () => {
    const hashed = `|1|${btoa('salt')}|${createHmac('sha1', 'salt').update('[host]:2222').digest('base64')}`;
    const lines = [
      `${hashed} a AA==`,
      '# [host]:2222 no AA==',
      'x,[h*]:22?? b AA==',
      '*,![host]:2222 no AA==',
      'host no AA==',
      '@revoked * c AA==',
      '@cert-authority * no AA==',
    ];
    expect(knownKeys(lines.join('\r\n'), '[host]:2222').map(({ type, revoked }) => `${type} ${revoked}`)).toEqual([
      'a false',
      'b false',
      'c true',
    ]);
  });
});
